import { CONNECTOR_SCOPES, SCOPES, USER_SCOPES } from "../../../contract/scopes.ts";
import { createAnyKey } from "../../../registry/accounts/keys/create.ts";
import { listAnyKeys } from "../../../registry/accounts/keys/manage.ts";
import { perform } from "../../../registry/core/operation.ts";
import { PATHS } from "../../../ui/paths.ts";
import { keyActions } from "../../actions.ts";
import { pick, queryValues, searched } from "../../forms.ts";
import type { Page } from "../../page.tsx";
import { Card, Empty, Heading, Pager } from "../../views/blocks.tsx";
import { Button, Field, Filters, Form, Options } from "../../views/form.tsx";
import { KeyUserNotes, readKeyUser } from "../../views/key-user.tsx";
import { Keys, NewKey, scopeChoices } from "../../views/keys.tsx";

export const allKeysPage: Page = {
  path: PATHS.allKeys,
  async show(c, newKey) {
    const { context } = c.var;
    const filter = pick(queryValues(c), ["userId", "cursor"]);
    const { keys = [], nextCursor } = (await searched(c, perform(listAnyKeys, context, filter))) ?? {};
    const body = (
      <>
        <Heading title="All keys" lead="Follow a key's id to see what it did, and to revoke the keys that it made." />
        {newKey}
        <Card title="New key">
          <Form
            name="create"
            values={{
              userId: filter.userId,
              scopes: c.req.query("scopes") === CONNECTOR_SCOPES.join() ? CONNECTOR_SCOPES.join() : USER_SCOPES.join(),
            }}
            class="stack"
          >
            <div class="fields">
              <Field name="userId" label="For user id" hint="A new id makes a new user." required />
              <Field name="name" placeholder="What will use it" required />
              <Field name="expiresAt" type="datetime-local" hint="Leave it empty for never." />
            </div>
            <Options name="scopes" type="checkbox" choices={scopeChoices(SCOPES)} />
            <Button does="create" look="primary" icon="key">
              Make the key
            </Button>
          </Form>
        </Card>
        <Card title="Keys">
          <Filters>
            <Field name="userId" type="search" />
            <Button icon="search">Filter</Button>
          </Filters>
          {keys.length > 0 ? (
            <Keys keys={keys} isAdmin />
          ) : (
            <Empty icon="key" title="No keys here">
              Make one above, or <a href={PATHS.allKeys}>see everyone's</a>.
            </Empty>
          )}
          <Pager nextCursor={nextCursor} />
        </Card>
      </>
    );
    return { title: "All keys", body };
  },
  actions: {
    ...keyActions("any"),
    async create(c, { userId, name, scopes = "[]", expiresAt }) {
      const made = await perform(createAnyKey, c.var.context, { userId, name, scopes, expiresAt });
      // Whatever else fails now, the key must be shown.
      const about = await readKeyUser(c.var.context, made).catch(() => undefined);
      const panel = (
        <NewKey made={made} origin={c.var.context.request.origin} userName={about?.user.name}>
          {about && <KeyUserNotes {...about} />}
        </NewKey>
      );
      return { panel, madeId: made.id };
    },
  },
};
