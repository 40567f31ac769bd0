// `/mcp/{name}`: a connector's server behind the relay. It runs in the Worker and not in the user's Durable Object, so
// each request has connections of its own, and a server that hangs holds up nobody else.
import { RegistryError } from "../../contract/errors.ts";
import { CONNECTOR_SCOPES } from "../../contract/scopes.ts";
import { clientAbilities } from "../../mcp/client-abilities.ts";
import { rpcError, sessionNotFound } from "../../mcp/rpc-message.ts";
import { openConnector } from "../../registry/connectors/open.ts";
import { requireScope } from "../../registry/core/caller.ts";
import { beginRelayed } from "../../user-object/stub.ts";
import type { Http } from "../app-env.ts";
import { signedIn } from "../sign-in.ts";
import { readIncoming } from "./incoming.ts";
import { RequestNotes } from "./notes.ts";
import { RelayedRequest } from "./relayed-request.ts";
import { SESSION_HEADER, USER_HEADER } from "./server.ts";
import { serversSessionId } from "./session-id.ts";

const METHODS = ["POST", "GET", "DELETE"];
/** All that the server gets of the caller's headers. */
const PASSED_ON = /^mcp-(protocol-version|method|name|param-.+)$/;

export async function serveConnector(c: Http, name: string): Promise<Response> {
  const { context } = c.var;
  const request = c.req.raw;
  for (const scope of CONNECTOR_SCOPES) requireScope(context.caller, scope);
  if (!METHODS.includes(request.method))
    return rpcError(405, -32000, "Method not allowed. Send messages by POST.", { Allow: METHODS.join(", ") });
  if (request.headers.has(USER_HEADER)) {
    throw new RegistryError(
      "invalid_argument",
      "X-Registry-User is set by the registry alone. A connector can't lead to another connector.",
    );
  }
  const abort = new AbortController();
  request.signal.addEventListener("abort", () => abort.abort());
  const incoming = await readIncoming(request, context.caller.userId, abort.signal);
  if (incoming instanceof Response) return incoming;
  try {
    const client = clientAbilities(request, incoming.isModern ? "modern" : "legacy");
    const [connector, earlier] = await Promise.all([
      openConnector(context, name, incoming.calledTools),
      request.method === "POST" ? beginRelayed(context, name, incoming.calledTools.length) : [],
    ]);
    const mcpHeaders = Object.fromEntries([...request.headers].filter(([header]) => PASSED_ON.test(header)));
    const sessionId = incoming.method === "initialize" ? null : request.headers.get(SESSION_HEADER);
    if (sessionId) {
      const servers = await serversSessionId(context, connector, sessionId);
      if (servers === undefined) {
        incoming.memory.release();
        return sessionNotFound();
      }
      mcpHeaders[SESSION_HEADER] = servers;
    }
    const notes = new RequestNotes(context, connector, earlier);
    const signInAgain = (): Promise<unknown> => signedIn(c, async () => undefined);
    const parts = { context, connector, incoming, client, mcpHeaders, notes, abort, signInAgain };
    return await new RelayedRequest(request.method, parts).serve();
  } catch (error) {
    incoming.memory.release();
    throw error;
  }
}
