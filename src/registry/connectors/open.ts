import { type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../contract/errors.ts";
import { CONNECTOR_SCOPES } from "../../contract/scopes.ts";
import { allOf, equals, exists } from "../../platform/db/conditions.ts";
import { connectors, connectorUsers, EVERY_USER } from "../../platform/db/connector-schema.ts";
import { users } from "../../platform/db/schema.ts";
import { selectAll } from "../../platform/db/statements.ts";
import { log } from "../../platform/log.ts";
import { type Context, requireScope } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { noteRefusal } from "../core/refusals.ts";
import { decryptHeaders, renewEncryption, type StoredHeaders } from "./headers.ts";

/** The longest name that MCP recommends. The caller chooses it, so an event keeps no more. */
const MAX_TOOL_NAME_CHARS = 128;

/** What it takes to send one message to a connector's server. Never keep it for the next message. */
export interface OpenConnector {
  name: string;
  /** Changes when the connector is deleted and made again, or its URL changes. */
  serverId: string;
  url: string;
  /** Secrets, for the origin of `url` alone. */
  headers: StoredHeaders;
}

/** A condition on a row of `connectors`: its users include this one. */
export const isOpenTo = (userId: string): SQL =>
  exists(
    connectorUsers,
    sql`${connectorUsers.connector} = ${connectors.name} AND ${connectorUsers.userId} IN (${userId}, ${EVERY_USER})`,
  );

/** The tool calls in a message. */
interface Calls {
  tools: string[];
  /** Of the server on which their session began. If the connector now leads to another, they are not recorded. */
  serverId?: string | undefined;
}

async function open(context: Context, name: string, { tools, serverId }: Calls): Promise<OpenConnector> {
  const { caller, config, db, request } = context;
  for (const scope of CONNECTOR_SCOPES) requireScope(caller, scope);
  const isUsable = allOf(equals(connectors.name, name), isOpenTo(caller.userId));
  const isCallable = serverId ? allOf(isUsable, equals(connectors.serverId, serverId)) : isUsable;
  const isCalling = allOf(equals(users.id, caller.userId), exists(connectors, isCallable));
  const change = new Change(context);
  const events = tools.map((tool) =>
    change.record("connector.called", "users", isCalling, {
      reason: `${name} ${tool.slice(0, MAX_TOOL_NAME_CHARS).toWellFormed()}`,
    }),
  );
  const [row] = await db.batch(events, selectAll(connectors, sql`WHERE ${isUsable}`));
  if (!row) {
    throw new RegistryError("not_found", "No connector of that name is open to you. whoami lists those that are.");
  }
  const headers = await decryptHeaders(config, row);
  if (!headers) {
    log("error", "connector.undecryptable", { requestId: request.requestId, connector: name });
    throw new RegistryError(
      "unavailable",
      `The stored headers of the connector ${name} can't be decrypted with the registry's present secrets, so nothing was sent. Ask an admin to set them again.`,
    );
  }
  context.later("connector.encrypt", renewEncryption(context, [row]));
  return { name, serverId: row.serverId, url: row.url, headers };
}

/**
 * Admits one message to a connector. A single D1 call checks the key, the user and the connector's users, and records
 * `connector.called` for each of `calls`. An unknown connector and one that is closed to the user look alike.
 */
export const openConnector = (context: Context, name: string, calls: Calls = { tools: [] }): Promise<OpenConnector> =>
  open(context, name, calls).catch((error: unknown) => {
    throw noteRefusal(context, context.caller, error);
  });
