import { DAY_MS, MAX_OWN_KEY_DAYS } from "../../contract/limits.ts";
import { type Scope, UNPRIVILEGED_SCOPES, USER_SCOPES } from "../../contract/scopes.ts";
import { isoTime } from "../../contract/time.ts";
import { createOwnKey } from "../../registry/accounts/keys/create.ts";
import { listOwnKeys } from "../../registry/accounts/keys/manage.ts";
import { ownConnectors } from "../../registry/connectors/records.ts";
import { perform } from "../../registry/core/operation.ts";
import type { Html } from "../../ui/html.ts";
import { PATHS } from "../../ui/paths.ts";
import { keyActions } from "../actions.ts";
import type { Page } from "../page.tsx";
import { Card, Empty, Heading, Pager } from "../views/blocks.tsx";
import { Button, Field, Form, Options } from "../views/form.tsx";
import { ClientConfigs, KEY_PLACEHOLDER, Keys, NewKey, scopeChoices } from "../views/keys.tsx";
import { OwnConnectors } from "../views/own-connectors.tsx";

const LIVES_DAYS = [1, 7, 30, MAX_OWN_KEY_DAYS];

const MakeKey = ({ scopes }: { scopes: Scope[] }): Html => (
  <Form name="create" values={{ scopes: USER_SCOPES.join(), lifeDays: String(MAX_OWN_KEY_DAYS) }} class="stack">
    <Field name="name" placeholder="Claude Code on my laptop" required />
    <Options name="scopes" type="checkbox" choices={scopeChoices(scopes)} />
    <Field name="lifeDays" choices={LIVES_DAYS.map((days) => [String(days), days > 1 ? `${days} days` : "1 day"])} />
    <Button does="create" look="primary" icon="key">
      Make the key
    </Button>
  </Form>
);

export const keysPage: Page = {
  path: PATHS.keys,
  async show(c, newKey) {
    const { context } = c.var;
    const { apiKeyId, scopes } = context.caller;
    const { keys, nextCursor } = await perform(listOwnKeys, context, { cursor: c.req.query("cursor") });
    const connectors = await ownConnectors(context);
    const body = (
      <>
        <Heading
          title="API keys"
          lead="Give each client a key of its own, so that you can revoke one and keep the rest."
        />
        {newKey}
        <Card title="Your keys">
          {keys.length > 0 ? (
            <Keys keys={keys} />
          ) : (
            <Empty icon="key" title="No keys yet">
              Make one below, and paste its configuration into your MCP client.
            </Empty>
          )}
          <Pager nextCursor={nextCursor} />
        </Card>
        {connectors.length > 0 && <OwnConnectors connectors={connectors} />}
        {!newKey && (
          <div class="split reversed">
            <Card title="New key">
              {apiKeyId === undefined ? (
                <MakeKey scopes={UNPRIVILEGED_SCOPES.filter((scope) => scopes.includes(scope))} />
              ) : (
                <p class="muted">
                  You signed in with a key, which sees only itself and the clients that it approved, and cannot make
                  others here.{" "}
                  {scopes.includes("admin") ? (
                    <a href={PATHS.allKeys}>Make one as an admin.</a>
                  ) : (
                    "Use single sign-on, or ask an admin."
                  )}
                </p>
              )}
            </Card>
            <Card title="Connect a client">
              <p class="muted">
                Put your key in place of <code>{KEY_PLACEHOLDER}</code>. A new key comes with these filled in.
              </p>
              <ClientConfigs connection={{ url: context.request.origin, key: KEY_PLACEHOLDER }} />
            </Card>
          </div>
        )}
      </>
    );
    return { title: "API keys", body };
  },
  actions: {
    ...keyActions("own"),
    // With no box ticked, the list must be empty and refused: an absent one would mean every scope.
    async create(c, { name, scopes = "[]", lifeDays }) {
      const { context } = c.var;
      const days = LIVES_DAYS.find((choice) => choice === Number(lifeDays)) ?? MAX_OWN_KEY_DAYS;
      const made = await perform(createOwnKey, context, {
        name,
        scopes,
        expiresAt: isoTime(Date.now() + days * DAY_MS),
      });
      const panel = <NewKey made={made} origin={context.request.origin} userName={context.caller.name} />;
      return { panel, madeId: made.id };
    },
  },
};
