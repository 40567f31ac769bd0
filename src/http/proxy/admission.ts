import { type ClientAbilities, clientAbilities } from "../../mcp/client-abilities.ts";
import { type OpenConnector, openConnector } from "../../registry/connectors/open.ts";
import type { Context } from "../../registry/core/caller.ts";
import { beginRelayed } from "../../user-object/stub.ts";
import type { Http } from "../app-env.ts";
import { signedIn } from "../sign-in.ts";
import type { Incoming } from "./incoming.ts";
import { RequestNotes } from "./notes.ts";
import { type RequestHeaders, SESSION_HEADER } from "./server.ts";
import { decryptSession } from "./session-id.ts";

/** All that the server gets of the caller's headers. */
const PASSED_ON = /^mcp-(protocol-version|method|name|param-.+)$/;

/** A request that may go to the connector's server. */
export interface Admitted {
  context: Context;
  connector: OpenConnector;
  incoming: Incoming;
  client: ClientAbilities;
  /** The caller's, with the server's own session id. */
  mcpHeaders: RequestHeaders;
  notes: RequestNotes;
  /** Its reason is a `RegistryError` for a refusal of ours, or a string that says what the server did wrong. */
  abort: AbortController;
  signInAgain(): Promise<unknown>;
}

/**
 * Checks access, records and counts the tool calls, and loads the relay's notes, all in one wait for storage. Returns
 * undefined if the request names an unknown session.
 */
export async function admit(
  c: Http,
  name: string,
  incoming: Incoming,
  abort: AbortController,
): Promise<Admitted | undefined> {
  const { context } = c.var;
  const request = c.req.raw;
  const client = clientAbilities(request, incoming.isModern ? "modern" : "legacy");
  const sessionId = incoming.method === "initialize" ? null : request.headers.get(SESSION_HEADER);
  const session = sessionId ? await decryptSession(context, name, sessionId) : undefined;
  if (sessionId && !session) return undefined;
  const [connector, earlier] = await Promise.all([
    openConnector(context, name, { tools: incoming.calledTools, serverId: session?.serverId }),
    incoming.httpMethod === "POST" ? beginRelayed(context, name, incoming.calledTools.length) : [],
  ]);
  if (session && session.serverId !== connector.serverId) return undefined;
  const passedOn = Object.fromEntries([...request.headers].filter(([header]) => PASSED_ON.test(header)));
  return {
    context,
    connector,
    incoming,
    client,
    mcpHeaders: { ...passedOn, [SESSION_HEADER]: session?.id },
    notes: new RequestNotes(context, connector, earlier),
    abort,
    signInAgain: () => signedIn(c, async () => undefined),
  };
}
