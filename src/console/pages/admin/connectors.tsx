import { EVERYONE, readHeaderLines } from "../../../contract/connector.ts";
import { invalidArgument, RegistryError } from "../../../contract/errors.ts";
import type { ConnectorRecord } from "../../../contract/records/connector.ts";
import { CONNECTOR_SCOPES } from "../../../contract/scopes.ts";
import { createConnector, deleteConnector, updateConnector } from "../../../registry/connectors/manage.ts";
import { getConnector, listConnectors } from "../../../registry/connectors/records.ts";
import { perform } from "../../../registry/core/operation.ts";
import type { Html } from "../../../ui/html.ts";
import { LinkButton } from "../../../ui/link-button.tsx";
import { connectorPath, PATHS, withQuery } from "../../../ui/paths.ts";
import { NOTHING_TO_SAVE } from "../../edits.ts";
import type { Page } from "../../page.tsx";
import { Card, Empty, Facts, Heading, Table } from "../../views/blocks.tsx";
import { ActionButton, Button, Field, FoldedForm, Form } from "../../views/form.tsx";
import { ClientConfigs, KEY_PLACEHOLDER } from "../../views/keys.tsx";
import { Person } from "../../views/sharing.tsx";
import { Text, Time } from "../../views/values.tsx";
import type { Values, Visit } from "../../visit.ts";

const USERS_HINT = "Sign-in names or ids, with commas between them, or * for everyone.";

/** It has the type `password`, so that a refused form does not show the headers again. */
const HeadersField = ({ label, required }: { label?: string; required?: boolean }): Html => (
  <Field
    name="headers"
    label={label}
    type="password"
    rows={2}
    placeholder="Authorization: Bearer …"
    hint="One Name: value on each line. They are stored encrypted, and never shown again."
    required={required}
  />
);

/** Elsewhere in the console `name` and `url` have another limit and label, so these fields have names of their own. */
const FIELD_NAMES: Values = { name: "connectorName", url: "serverUrl" };

/** Rethrows an error about `name` or `url` under the form's name for that field, so that it is shown beside it. */
function throwForFormField(error: unknown): never {
  const field = error instanceof RegistryError && FIELD_NAMES[error.details.field ?? ""];
  throw field ? new RegistryError(error.code, error.message.replace(/^\w+/, field), { field }) : error;
}

function StoredHeaders({ connector: { headerNames, undecryptable } }: { connector: ConnectorRecord }): Html {
  if (undecryptable) return <strong class="problem">They can't be decrypted, so calls fail. Set them again.</strong>;
  return headerNames.length > 0 ? <code>{headerNames.join(", ")}</code> : <span class="muted">none</span>;
}

export const connectorsPage: Page = {
  path: PATHS.connectors,
  async show(c) {
    const { connectors } = await perform(listConnectors, c.var.context, {});
    const body = (
      <>
        <Heading
          title="Connectors"
          lead="Serve another MCP server from here, so that its files become artifacts for clients that can't run wrap."
        />
        <Card title="Servers">
          {connectors.length > 0 ? (
            <Table
              label="Connectors"
              rows={connectors}
              columns={{
                Name: ({ name }) => <a href={connectorPath(name)}>{name}</a>,
                Server: ({ url }) => new URL(url).origin,
                Headers: (connector) => <StoredHeaders connector={connector} />,
                Users: ({ users }) => (users.includes(EVERYONE) ? "Everyone" : String(users.length || "Nobody")),
              }}
            />
          ) : (
            <Empty icon="link" title="No connectors yet">
              Add one below.
            </Empty>
          )}
        </Card>
        <Card title="New connector">
          <Form name="connector" class="stack">
            <Field
              name="connectorName"
              placeholder="browser"
              hint="It is served at /mcp/NAME. Up to 64 lower-case letters, digits, - and _."
              required
            />
            <Field name="serverUrl" placeholder="https://browser.example.com/mcp" required />
            <HeadersField />
            <Field name="users" hint={USERS_HINT} required />
            <Button does="create" look="primary" icon="link">
              Add the connector
            </Button>
          </Form>
        </Card>
      </>
    );
    return { title: "Connectors", body };
  },
  actions: {
    async create(c, { connectorName: name, serverUrl: url, headers = "", users }) {
      const made = await perform(createConnector, c.var.context, {
        name,
        url,
        users,
        headers: readHeaderLines(headers),
      }).catch(throwForFormField);
      return { notice: `Added ${made.name}.`, goTo: connectorPath(made.name) };
    },
  },
};

function Users({ connector: { users, userNames, unknownUsers } }: { connector: ConnectorRecord }): Html {
  const names = new Map(Object.entries(userNames));
  const isOpenToAll = users.includes(EVERYONE);
  return (
    <Card title="Users">
      <p class="muted">
        {users.length > 0 ? "They also need" : "Nobody may use it. Those whom you add also need"} a key or token with
        the scopes Read, Write and Use connectors.
      </p>
      {users.length > 0 && (
        <ul class="people">
          {users.map((userId) => (
            <li>
              <span>
                {userId === EVERYONE ? "Everyone" : <Person id={userId} name={names.get(userId)} />}{" "}
                {unknownUsers.includes(userId) && <small>no user has this id yet</small>}
              </span>
              {(!isOpenToAll || userId === EVERYONE) && (
                <ActionButton
                  does="removeUser"
                  on={{ userId }}
                  look="danger"
                  label={`Remove ${userId === EVERYONE ? "everyone" : (names.get(userId) ?? userId)}`}
                >
                  Remove
                </ActionButton>
              )}
            </li>
          ))}
        </ul>
      )}
      <Form name="users" class="stack">
        <Field name="addUsers" hint={USERS_HINT} required />
        <Button does="addUsers" icon="people">
          Add
        </Button>
      </Form>
    </Card>
  );
}

const Server = ({ connector }: { connector: ConnectorRecord }): Html => (
  <Card title="Server">
    <Facts
      of={{
        URL: <Text>{connector.url}</Text>,
        Headers: <StoredHeaders connector={connector} />,
        "Last set": <Time at={connector.configuredAt} />,
      }}
    />
    <div>
      <FoldedForm name="url" title="Change its URL" icon="link" values={{ serverUrl: connector.url }}>
        <Field name="serverUrl" hint="Another origin drops the stored headers." required />
        <Button does="setUrl">Save the URL</Button>
      </FoldedForm>
      <FoldedForm
        name="headers"
        title="Replace its headers"
        icon="key"
        hidden={{ origin: new URL(connector.url).origin }}
      >
        <HeadersField label="New headers" required />
        <Button does="setHeaders">Replace them all</Button>
      </FoldedForm>
      {connector.headerNames.length > 0 && (
        <FoldedForm name="dropHeaders" title="Drop its headers" icon="ban">
          <Button does="dropHeaders" look="danger">
            Drop them for good
          </Button>
        </FoldedForm>
      )}
      <FoldedForm name="delete" title="Delete the connector" icon="trash">
        <p class="muted">Its clients stop working, and its headers are lost. The files that it stored stay.</p>
        <Button does="delete" look="danger solid">
          Delete {connector.name}
        </Button>
      </FoldedForm>
    </div>
  </Card>
);

const currentConnector = (c: Visit): Promise<ConnectorRecord> =>
  perform(getConnector, c.var.context, { id: c.req.param("name") });

const edit = (c: Visit, edits: object): Promise<ConnectorRecord> =>
  perform(updateConnector, c.var.context, { id: c.req.param("name"), ...edits });

export const connectorPage: Page = {
  path: `${PATHS.connectors}/:name`,
  async show(c) {
    const connector = await currentConnector(c);
    const { name, address } = connector;
    const body = (
      <>
        <Heading title={name} lead={<code>{address}</code>} back={[PATHS.connectors, "Connectors"]}>
          <LinkButton href={withQuery(PATHS.audit, { action: "connector.called" })} icon="log">
            Calls to connectors
          </LinkButton>
        </Heading>
        <div class="halves">
          <div class="column">
            <Server connector={connector} />
          </div>
          <div class="column">
            <Users connector={connector} />
          </div>
        </div>
        <Card
          title="Connect a client"
          tools={
            <LinkButton href={withQuery(PATHS.allKeys, { scopes: CONNECTOR_SCOPES.join() })}>Make a key</LinkButton>
          }
        >
          <ClientConfigs connection={{ url: c.var.context.request.origin, key: KEY_PLACEHOLDER, connector: name }} />
        </Card>
      </>
    );
    return { title: name, section: PATHS.connectors, body };
  },
  actions: {
    async addUsers(c, { addUsers = "[]" }) {
      await edit(c, { addUsers });
      return { notice: "Saved its users." };
    },
    async removeUser(c, { userId }) {
      await edit(c, { removeUsers: [userId] });
      return { notice: "Removed. That holds from their next message." };
    },
    async setUrl(c, { serverUrl: url = "" }) {
      const before = await currentConnector(c);
      const after = await edit(c, { url }).catch(throwForFormField);
      if (after.url === before.url) return { notice: NOTHING_TO_SAVE };
      const hasDropped = after.headerNames.length < before.headerNames.length;
      return { notice: `Saved the URL.${hasDropped ? " Its origin changed, so its headers were dropped." : ""}` };
    },
    async setHeaders(c, { headers, origin }) {
      if (!headers) throw invalidArgument("headers", "is required.");
      if (new URL((await currentConnector(c)).url).origin !== origin) {
        throw invalidArgument("headers", "cannot be saved, since the connector has another server by now.");
      }
      await edit(c, { headers: readHeaderLines(headers) });
      return { notice: "Replaced the headers." };
    },
    async dropHeaders(c) {
      await edit(c, { headers: {} });
      return { notice: "Dropped the headers." };
    },
    async delete(c) {
      const { name } = await perform(deleteConnector, c.var.context, { id: c.req.param("name") });
      return { notice: `Deleted ${name}.`, goTo: PATHS.connectors };
    },
  },
};
