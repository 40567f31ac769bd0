import { type SQL, sql } from "drizzle-orm";
import { EVERYONE, MAX_USERS_PER_CONNECTOR } from "../../contract/connector.ts";
import { invalidArgument } from "../../contract/errors.ts";
import { allOf, among, equals } from "../../platform/db/conditions.ts";
import { connectorUsers, EVERY_USER } from "../../platform/db/connector-schema.ts";
import type { Precondition } from "../../platform/db/database.ts";
import { insert } from "../../platform/db/statements.ts";
import type { Context } from "../core/caller.ts";
import type { Change } from "../core/change.ts";
import { userIdsFor } from "../core/user-names.ts";

// Who may use a connector. Each user who is added or removed gets an event, whose reason is "CONNECTOR USER".

const REASON = sql`${connectorUsers.connector} || ' ' || coalesce(nullif(${connectorUsers.userId}, ${EVERY_USER}), ${EVERYONE})`;

/** The ids to store for what an admin typed. A name that matches no user is kept as an id, for a future user. */
export async function storedUserIds(context: Context, field: string, typed: string[]): Promise<string[]> {
  const named = typed.filter((text) => text !== EVERYONE);
  const ids = await userIdsFor(context, field, named, { keepUnknown: true });
  return typed.includes(EVERYONE) ? [EVERY_USER, ...ids] : ids;
}

export function addingUsers(change: Change, connector: string, ids: string[]): SQL[] {
  const areNew = allOf(
    equals(connectorUsers.connector, connector),
    among(connectorUsers.userId, ids),
    equals(connectorUsers.addedAt, change.at),
  );
  const values = { connector, userId: sql`value`, addedAt: change.at };
  return [
    insert(connectorUsers, values, sql`FROM json_each(${JSON.stringify(ids)})`),
    change.record("connector.shared", "connectorUsers", areNew, { reason: REASON }),
  ];
}

export const removingUsers = (change: Change, chosen: SQL): SQL[] => [
  change.record("connector.unshared", "connectorUsers", chosen, { reason: REASON }),
  sql`DELETE FROM ${connectorUsers} WHERE ${chosen}`,
];

/** Holds if the connector stays within its limit of users once `added` are added and `removed` removed. */
export const hasRoomForUsers = (connector: string, added: string[], removed: string[]): Precondition => ({
  holds: sql`${MAX_USERS_PER_CONNECTOR - added.length} >= (SELECT count(*) FROM ${connectorUsers}
    WHERE ${equals(connectorUsers.connector, connector)} AND NOT ${among(connectorUsers.userId, [...added, ...removed])})`,
  refusal: () =>
    invalidArgument("addUsers", `would pass the limit of ${MAX_USERS_PER_CONNECTOR} users. Use * instead.`),
});
