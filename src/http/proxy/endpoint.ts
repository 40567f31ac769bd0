// `/mcp/{name}`: a connector's server behind the relay. It runs in the Worker and not in the user's Durable Object, so
// each request has connections of its own, and a server that hangs holds up nobody else.
//
// A request is read (incoming.ts) and admitted (admission.ts). Then relayed-request.ts takes its message through the
// relay (relay.ts) to the server (server.ts), and the server's messages back through the relay into the response
// (reply.ts), while access.ts checks that the caller may still have them.
import { RegistryError } from "../../contract/errors.ts";
import { CONNECTOR_SCOPES } from "../../contract/scopes.ts";
import { rpcError, sessionNotFound } from "../../mcp/rpc-message.ts";
import { requireScope } from "../../registry/core/caller.ts";
import type { Http } from "../app-env.ts";
import { admit } from "./admission.ts";
import { readIncoming } from "./incoming.ts";
import { RelayedRequest } from "./relayed-request.ts";
import { USER_HEADER } from "./server.ts";

const METHODS = ["POST", "GET", "DELETE"];

export async function serveConnector(c: Http, name: string): Promise<Response> {
  const { caller } = c.var.context;
  const request = c.req.raw;
  for (const scope of CONNECTOR_SCOPES) requireScope(caller, scope);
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
  const incoming = await readIncoming(request, caller.userId, abort.signal);
  if (incoming instanceof Response) return incoming;
  try {
    const admitted = await admit(c, name, incoming, abort);
    if (admitted) return await new RelayedRequest(admitted).serve();
    incoming.memory.release();
    return sessionNotFound();
  } catch (error) {
    incoming.memory.release();
    throw error;
  }
}
