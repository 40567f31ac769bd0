import type { PropsWithChildren } from "hono/jsx";
import { CLIENTS, type Connection, clientConfig } from "../../client/mcp-configs.ts";
import { clientWords } from "../../contract/grants.ts";
import type { KeyRecord } from "../../contract/records/key.ts";
import type { Scope } from "../../contract/scopes.ts";
import type { Html } from "../../ui/html.ts";
import { tracePath } from "../../ui/paths.ts";
import { Card, Copyable, Table } from "./blocks.tsx";
import { Button, type Choices, Form } from "./form.tsx";
import { usePage } from "./page-state.ts";
import { Badge, ShortId, Text, Time, UserLink } from "./values.tsx";

const SCOPE_WORDS: Record<Scope, string> = {
  "artifacts:read": "Read",
  "artifacts:write": "Write",
  "images:generate": "Generate",
  "connectors:use": "Use connectors",
  admin: "Admin",
  delegate: "Store for other users",
};

export const scopeChoices = (scopes: readonly Scope[]): Choices => scopes.map((scope) => [scope, SCOPE_WORDS[scope]]);
export const scopeWords = (scopes: Scope[]): string => scopes.map((scope) => SCOPE_WORDS[scope]).join(", ");

/** Asks once more, since a key is never restored. */
function RevokeKey({ apiKey, isAdmin }: { apiKey: KeyRecord; isAdmin: boolean }): Html {
  const { id, name, userId, userName = userId } = apiKey;
  const isOwn = usePage().caller?.apiKeyId === id;
  return (
    <>
      <button type="button" class="button danger" popovertarget={`revoke-${id}`} aria-label={`Revoke ${name}`}>
        Revoke
      </button>
      <div id={`revoke-${id}`} popover="auto" class="confirm" role="dialog" aria-label={`Revoke ${name}?`}>
        <Form name="revokeKey" hidden={{ keyId: id }} class="stack">
          <strong>
            Revoke <Text>{name}</Text>?
          </strong>
          <p>
            <ShortId id={id} /> acts as {isAdmin ? <Text>{userName}</Text> : "you"}. Its clients stop working,
            {!apiKey.client && " also those that it approved,"} and its links and shares end, for good.
            {isOwn && " You signed in with this key, so you will be signed out."}
          </p>
          <div class="row">
            <Button does="revokeKey" look="danger solid">
              Revoke the key
            </Button>
            <button type="button" class="button" popovertarget={`revoke-${id}`}>
              Keep it
            </button>
          </div>
        </Form>
      </div>
    </>
  );
}

/** An admin's table shows each key's user and leads to its trace. */
export const Keys = ({ keys, isAdmin = false }: { keys: KeyRecord[]; isAdmin?: boolean }): Html => (
  <Table
    label="API keys"
    rows={keys}
    marks={(key) => key.id === usePage().madeId}
    columns={{
      Key: (key) => (
        <span class="lines">
          <strong>
            <Text>{key.name}</Text>
          </strong>
          {key.client && <small class="muted">{clientWords(key)}</small>}
          <ShortId id={key.id} href={isAdmin ? tracePath(key.id) : undefined} />
        </span>
      ),
      User: isAdmin && ((key) => <UserLink id={key.userId} name={key.userName} />),
      Scopes: (key) => scopeWords(key.scopes),
      Status: (key) => <Badge state={key.status} />,
      "Last used": (key) => (key.lastUsedAt ? <Time at={key.lastUsedAt} /> : <span class="muted">never</span>),
      Expires: (key) => (key.expiresAt ? <Time at={key.expiresAt} /> : <span class="muted">never</span>),
      Action: (key) => key.status !== "revoked" && <RevokeKey apiKey={key} isAdmin={isAdmin} />,
    }}
  />
);

export const KEY_PLACEHOLDER = "YOUR_API_KEY";

export const ClientConfigs = ({ connection }: { connection: Connection }): Html => (
  <div>
    {CLIENTS.map(({ id, label, where }, index) => (
      <details class="fold" name="client" open={index === 0}>
        <summary>{label}</summary>
        <div class="stack">
          <p class="muted">{where}</p>
          <Copyable text={clientConfig(id, connection)} what={`the configuration for ${label}`} />
        </div>
      </details>
    ))}
  </div>
);

type NewKeyProps = PropsWithChildren<{ made: KeyRecord & { key: string }; origin: string; userName?: string }>;

/** An admin key gets no configuration: it has no place in an MCP client. */
export const NewKey = ({ made, origin, userName, children }: NewKeyProps): Html => (
  <Card title="Copy the new key now" tone="good">
    <p>
      The key for{" "}
      <strong>
        <Text>{made.name}</Text>
      </strong>{" "}
      (<ShortId id={made.id} />) acts as{" "}
      <strong title={made.userId}>
        <Text>{userName ?? made.userId}</Text>
      </strong>
      . It is shown this once: the registry keeps only its hash.
    </p>
    {children}
    <Copyable text={made.key} what="the key" isNew />
    {!made.scopes.includes("admin") && <ClientConfigs connection={{ url: origin, key: made.key }} />}
  </Card>
);
