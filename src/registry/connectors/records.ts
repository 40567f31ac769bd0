import { getTableColumns, type SQL, sql } from "drizzle-orm";
import { connectorAddress, EVERYONE } from "../../contract/connector.ts";
import { RegistryError } from "../../contract/errors.ts";
import type { ConnectorRecord, OwnConnector } from "../../contract/records/connector.ts";
import { getConnectorSpec, listConnectorsSpec } from "../../contract/specs/connectors.ts";
import { isoTime } from "../../contract/time.ts";
import { allOf, equals } from "../../platform/db/conditions.ts";
import { connectors, connectorUsers, EVERY_USER } from "../../platform/db/connector-schema.ts";
import { users } from "../../platform/db/schema.ts";
import { type Query, type RowOf, select } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { decryptHeaders } from "./headers.ts";
import { isOpenTo } from "./open.ts";

type ListedUser = [id: string, name: string | null, isKnown: 0 | 1];

const COLUMNS = {
  ...getTableColumns(connectors),
  /** A JSON array of `ListedUser`. */
  listedUsers: sql<string>`(
    SELECT json_group_array(json_array(${connectorUsers.userId}, ${users.name}, ${users.id} IS NOT NULL))
    FROM ${connectorUsers} LEFT JOIN ${users} ON ${users.id} = ${connectorUsers.userId}
    WHERE ${connectorUsers.connector} = ${connectors.name})`,
};

export type ConnectorWithUsers = RowOf<typeof COLUMNS>;

const connectorsWhere = (condition: SQL, limit: number): Query<ConnectorWithUsers> =>
  select(COLUMNS, sql`FROM ${connectors} WHERE ${condition} ORDER BY ${connectors.name} LIMIT ${limit}`);

export const noSuchConnector = (): RegistryError =>
  new RegistryError("not_found", "There is no connector of that name. `admin connectors` lists them.");

/** Reads a connector, in the same batch as `writes` and after them. */
export async function readConnector({ db }: Services, name: string, writes: SQL[] = []): Promise<ConnectorWithUsers> {
  const [row] = await db.batch(writes, connectorsWhere(equals(connectors.name, name), 1));
  if (!row) throw noSuchConnector();
  return row;
}

export const usersOf = (row: ConnectorWithUsers): ListedUser[] => JSON.parse(row.listedUsers) as ListedUser[];

export async function connectorRecord(
  { config, request }: Services,
  row: ConnectorWithUsers,
): Promise<ConnectorRecord> {
  const listed = usersOf(row);
  return {
    name: row.name,
    address: connectorAddress(request.origin, row.name),
    url: row.url,
    headerNames: JSON.parse(row.headerNames) as string[],
    undecryptable: (await decryptHeaders(config, row)) ? undefined : true,
    users: listed.map(([id]) => (id === EVERY_USER ? EVERYONE : id)),
    userNames: Object.fromEntries(listed.flatMap(([id, name]) => (name === null ? [] : [[id, name]]))),
    unknownUsers: listed.flatMap(([id, , isKnown]) => (isKnown || id === EVERY_USER ? [] : id)),
    createdAt: isoTime(row.createdAt),
    configuredAt: isoTime(row.configuredAt),
  };
}

export const getConnector = defineOperation({
  ...getConnectorSpec,
  run: async (context, { id }) => connectorRecord(context, await readConnector(context, id)),
});

export const listConnectors = defineOperation({
  ...listConnectorsSpec,
  async run(context, { userId, limit, cursor = "" }) {
    const wanted = allOf(sql`${connectors.name} > ${cursor}`, userId !== undefined && isOpenTo(userId));
    const rows = await context.db.all(connectorsWhere(wanted, limit + 1));
    const page = await Promise.all(rows.slice(0, limit).map((row) => connectorRecord(context, row)));
    return { connectors: page, nextCursor: rows.length > limit ? page.at(-1)?.name : undefined };
  },
});

/** The connectors that are open to the caller: only names and addresses here, never a server's URL or headers. */
export async function ownConnectors({ caller, db, request }: Context): Promise<OwnConnector[]> {
  const source = sql`FROM ${connectors} WHERE ${isOpenTo(caller.userId)} ORDER BY ${connectors.name}`;
  const rows = await db.all(select({ name: connectors.name }, source));
  return rows.map(({ name }) => ({ name, address: connectorAddress(request.origin, name) }));
}
