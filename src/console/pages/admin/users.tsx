import { hasCode } from "../../../contract/errors.ts";
import type { UserRecord } from "../../../contract/records/user.ts";
import { listUsers } from "../../../registry/accounts/users/directory.ts";
import { getUser } from "../../../registry/accounts/users/manage.ts";
import type { Context } from "../../../registry/core/caller.ts";
import { perform } from "../../../registry/core/operation.ts";
import { PATHS, userPath } from "../../../ui/paths.ts";
import { queryValues, searched } from "../../forms.ts";
import type { Page } from "../../page.tsx";
import { Empty, Heading, Pager, Table, Tabs } from "../../views/blocks.tsx";
import { Button, Field, Filters } from "../../views/form.tsx";
import { Badge, Text, Time, Usage } from "../../views/values.tsx";
import type { Values } from "../../visit.ts";

const PAGE_SIZE = 50;
const ORDERS: [string, Values][] = [
  ["Newest", {}],
  ["Most of the database", { largest: "true" }],
];

/** Finds the user whose id or name equals the query, to list them before partial matches. */
async function exactMatch(context: Context, query: string): Promise<UserRecord | undefined> {
  try {
    return (await perform(getUser, context, { id: query })).user;
  } catch (error) {
    if (hasCode(error, "not_found", "invalid_argument")) return undefined;
    throw error;
  }
}

export const usersPage: Page = {
  path: PATHS.users,
  async show(c) {
    const { context } = c.var;
    const { query, largest, cursor } = queryValues(c);
    const { users: found = [], nextCursor } =
      (await searched(c, perform(listUsers, context, { query, largest, cursor, limit: PAGE_SIZE }))) ?? {};
    const exact = query ? await exactMatch(context, query) : undefined;
    const users = [...(exact && !cursor ? [exact] : []), ...found.filter(({ id }) => id !== exact?.id)];
    const body = (
      <>
        <Heading title="Users" lead="Open a user to change their limits, suspend them, or deal with what they leave.">
          <Tabs label="Order" look="segments" tabs={ORDERS} current={largest ? 1 : 0} />
        </Heading>
        <Filters>
          <Field name="query" type="search" placeholder="Name or id" />
          <Button icon="search">Search</Button>
        </Filters>
        {users.length === 0 ? (
          <Empty icon="user" title="No such user">
            A user exists from their first sign-in or key. <a href={PATHS.allKeys}>Make a key</a> to add one.
          </Empty>
        ) : (
          <div class="card">
            <Table
              label="Users"
              rows={users}
              columns={{
                User: ({ id, name = id }) => (
                  <>
                    <a href={userPath(id)}>
                      <strong>
                        <Text>{name}</Text>
                      </strong>
                    </a>
                    {name !== id && (
                      <small>
                        <Text>{id}</Text>
                      </small>
                    )}
                  </>
                ),
                Status: (user) => <Badge state={user.status} />,
                Storage: ({ usage, limits }) => <Usage used={usage.bytes} limit={limits.quotaBytes} bytes />,
                Artifacts: ({ usage, limits }) => <Usage used={usage.artifacts} limit={limits.maxArtifacts} />,
                Database: ({ usage, limits }) => (
                  <Usage used={usage.databaseBytes} limit={limits.databaseBytes} bytes />
                ),
                "Links today": ({ usage, limits }) => <Usage used={usage.linksToday} limit={limits.linksPerDay} />,
                Joined: (user) => <Time at={user.createdAt} />,
              }}
            />
          </div>
        )}
        {query && nextCursor && <p class="hint">There are more. Older users are on the next page.</p>}
        <Pager nextCursor={nextCursor} />
      </>
    );
    return { title: "Users", body };
  },
};
