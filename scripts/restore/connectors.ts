import { type SQL, sql } from "drizzle-orm";
import { allOf, equals } from "../../src/platform/db/conditions.ts";
import { connectors, connectorUsers, EVERY_USER, NO_HEADERS } from "../../src/platform/db/connector-schema.ts";
import { update } from "../../src/platform/db/statements.ts";
import type { SavedEvent } from "./events.ts";

const removeUsers = (chosen: SQL): SQL => sql`DELETE FROM ${connectorUsers} WHERE ${chosen}`;

const close = (chosen: SQL): SQL =>
  removeUsers(sql`${connectorUsers.connector} IN (SELECT ${connectors.name} FROM ${connectors} WHERE ${chosen})`);

/** The events begin before the restore point, so each statement spares what is newer than its event. */
export function onConnector({ action, at, ownerId, reason }: SavedEvent): SQL[] {
  const [name = ""] = (reason ?? "").split(" ");
  switch (action) {
    case "connector.unshared": {
      const isTheirs = allOf(
        equals(connectorUsers.connector, name),
        equals(connectorUsers.userId, ownerId ?? EVERY_USER),
      );
      return [removeUsers(sql`${isTheirs} AND ${connectorUsers.addedAt} <= ${at}`)];
    }
    // The event has neither the new URL nor the new headers, and the old ones may have been replaced for a reason.
    case "connector.updated": {
      const isOutdated = allOf(equals(connectors.name, name), sql`${connectors.configuredAt} < ${at}`);
      return [close(isOutdated), update(connectors, NO_HEADERS, isOutdated)];
    }
    // The `sqlite3` program does not follow foreign keys, so the users are removed first.
    case "connector.deleted": {
      const isIt = allOf(equals(connectors.name, name), sql`${connectors.createdAt} <= ${at}`);
      return [close(isIt), sql`DELETE FROM ${connectors} WHERE ${isIt}`];
    }
    default:
      return [];
  }
}
