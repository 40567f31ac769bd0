import { type SQL, sql } from "drizzle-orm";
import { EVERYONE, isConnectorName, MAX_CONNECTORS } from "../../contract/connector.ts";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { InputOf } from "../../contract/spec.ts";
import { createConnectorSpec, deleteConnectorSpec, updateConnectorSpec } from "../../contract/specs/connectors.ts";
import { allOf, among, equals, exists } from "../../platform/db/conditions.ts";
import { connectors, connectorUsers, EVERY_USER } from "../../platform/db/connector-schema.ts";
import { insert, update } from "../../platform/db/statements.ts";
import { newId } from "../../platform/ids.ts";
import type { Services } from "../../platform/services.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { userIdsFor } from "../core/user-names.ts";
import { encryptHeaders } from "./headers.ts";
import { type ConnectorWithUsers, connectorRecord, noSuchConnector, readConnector, usersOf } from "./records.ts";
import { addingUsers, hasRoomForUsers, removingUsers, storedUserIds } from "./users.ts";

// Each event's `reason` begins with the connector's name, which scripts/restore/connectors.ts relies on. It never holds
// a header, or more of the URL than its origin, since a path or a query can be a secret.

type Edits = InputOf<typeof updateConnectorSpec>;

const originOf = (url: string): string => new URL(url).origin;

/** Refuses the address of a connector of this registry, under any host name that the registry knows as its own. */
function refuseLoop({ config, request }: Services, address: string): void {
  const [url, own] = [new URL(address), new URL(request.origin)];
  const isOwnHost = [own.hostname, ...(config.ALLOWED_HOSTS ?? [])].includes(url.hostname.replace(/\.$/, ""));
  const path = url.pathname.replace(/%([0-7][0-9a-f])/gi, (escaped) => decodeURIComponent(escaped));
  const [, name = ""] = /^\/mcp\/([^/]+)\/?$/.exec(path) ?? [];
  if (isOwnHost && url.port === own.port && isConnectorName(name)) {
    throw invalidArgument(
      "url",
      "is a connector of this registry, which could call itself. Give the other server's URL.",
    );
  }
}

export const createConnector = defineOperation({
  ...createConnectorSpec,
  async run(context, { name, url, headers = {}, users }) {
    refuseLoop(context, url);
    const userIds = await storedUserIds(context, "users", users);
    const change = new Change(context);
    const id = newId("con");
    // If the batch is retried, the row that it has already inserted must not count as a duplicate or toward the limit.
    const isOther = sql`${connectors.id} != ${id}`;
    const db = context.db
      .alsoWhile({
        holds: sql`NOT ${exists(connectors, allOf(equals(connectors.name, name), isOther))}`,
        refusal: () =>
          new RegistryError("conflict", "name: is that of another connector. Edit that one, or choose another name.", {
            field: "name",
          }),
      })
      .alsoWhile({
        holds: sql`(SELECT count(*) FROM ${connectors} WHERE ${isOther}) < ${MAX_CONNECTORS}`,
        refusal: () => new RegistryError("conflict", `The limit is ${MAX_CONNECTORS} connectors. Delete one first.`),
      });
    const row = { name, id, url, serverId: id, createdAt: change.at, configuredAt: change.at, revision: change.id };
    const created = await readConnector({ ...context, db }, name, [
      insert(connectors, { ...row, ...(await encryptHeaders(context.config, row, headers)) }, sql`WHERE 1`),
      change.record("connector.created", "connectors", equals(connectors.name, name), {
        reason: sql`${`${name} ${originOf(url)}`}`,
      }),
      ...addingUsers(change, name, userIds),
    ]);
    return connectorRecord(context, created);
  },
});

/** The statements that set the URL and the headers, if either changes. */
async function reconfiguring(context: Context, change: Change, row: ConnectorWithUsers, edits: Edits): Promise<SQL[]> {
  const { url = row.url } = edits;
  const isNewUrl = url !== row.url;
  if (isNewUrl) refuseLoop(context, url);
  const dropsHeaders = edits.headers === null || originOf(url) !== originOf(row.url);
  const headers = edits.headers ?? (dropsHeaders ? {} : undefined);
  const stored = headers && (await encryptHeaders(context.config, { id: row.id, url }, headers));
  const changes = [
    ...(isNewUrl ? [`url on ${originOf(url)}`] : []),
    ...(stored && stored.headers !== row.headers ? [stored.headers ? "headers set" : "headers dropped"] : []),
  ];
  if (changes.length === 0) return [];
  const isIt = equals(connectors.name, row.name);
  const serverId = isNewUrl ? newId("con") : undefined;
  return [
    change.record("connector.updated", "connectors", isIt, { reason: sql`${`${row.name} ${changes.join(", ")}`}` }),
    update(connectors, { url, serverId, ...stored, configuredAt: change.at, revision: change.id }, isIt),
  ];
}

/** The ids for what an admin typed. It refuses to remove a user while `*` stays, since they would keep their access. */
async function idsToRemove(context: Context, row: ConnectorWithUsers, typed: string[]): Promise<string[]> {
  const listed = usersOf(row).map(([id]) => id);
  if (typed.length > 0 && listed.includes(EVERY_USER) && !typed.includes(EVERYONE)) {
    throw invalidArgument(
      "removeUsers",
      "cannot shut anyone out of a connector that is open to everyone. Remove * too.",
    );
  }
  const asListed = typed.filter((text) => listed.includes(text));
  const others = typed.filter((text) => text !== EVERYONE && !asListed.includes(text));
  return [
    ...(typed.includes(EVERYONE) ? [EVERY_USER] : []),
    ...asListed,
    ...(await userIdsFor(context, "removeUsers", others)),
  ];
}

export const updateConnector = defineOperation({
  ...updateConnectorSpec,
  async run(context, edits) {
    const { id: name, users, addUsers, removeUsers } = edits;
    if (users && (addUsers || removeUsers)) throw invalidArgument("users", "cannot go with addUsers or removeUsers.");
    if ([users, addUsers, removeUsers, edits.url, edits.headers].every((given) => given === undefined)) {
      throw new RegistryError(
        "invalid_argument",
        "Give something to change: url, headers, users, addUsers or removeUsers.",
      );
    }
    const row = await readConnector(context, name);
    const added = await storedUserIds(context, users ? "users" : "addUsers", users ?? addUsers ?? []);
    const removed = await idsToRemove(context, row, removeUsers ?? []);
    if (added.some((id) => removed.includes(id)))
      throw invalidArgument("addUsers", "names a user who is also removed.");
    const isLeaving = users ? sql`NOT ${among(connectorUsers.userId, added)}` : among(connectorUsers.userId, removed);

    const change = new Change(context);
    // The edit applies only to the revision that was read. Otherwise one admin's headers could be stored for the origin
    // that another has just set.
    const unlessChanged = context.db.alsoWhile({
      holds: exists(
        connectors,
        allOf(equals(connectors.name, name), among(connectors.revision, [row.revision, change.id])),
      ),
      refusal: () =>
        new RegistryError("conflict", "The connector has just been changed or deleted. Look, and try again."),
    });
    const db = addUsers ? unlessChanged.alsoWhile(hasRoomForUsers(name, added, removed)) : unlessChanged;
    const updated = await readConnector({ ...context, db }, name, [
      ...(await reconfiguring(context, change, row, edits)),
      ...removingUsers(change, allOf(equals(connectorUsers.connector, name), isLeaving)),
      ...addingUsers(change, name, added),
    ]);
    return connectorRecord(context, updated);
  },
});

export const deleteConnector = defineOperation({
  ...deleteConnectorSpec,
  async run(context, { id: name }) {
    const change = new Change(context);
    // If the batch is retried, it must not delete a newer connector of the same name.
    const isIt = allOf(equals(connectors.name, name), sql`${connectors.createdAt} <= ${change.at}`);
    const deleted = await change.commit([
      change.record("connector.deleted", "connectors", isIt, { reason: sql`${connectors.name}` }),
      sql`DELETE FROM ${connectors} WHERE ${isIt}`,
    ]);
    if (deleted === 0) throw noSuchConnector();
    return { name, deleted: true as const };
  },
});
