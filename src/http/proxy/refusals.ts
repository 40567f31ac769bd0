// What a client is told when a connector's server answers with an error status.
import { errorIn, type HttpResponse, mayMeanNoSession } from "../../client/upstream/response.ts";
import { sessionNotFound } from "../../mcp/rpc-message.ts";
import type { JsonObject } from "../../relay/json/values.ts";
import { writeMessage } from "../../relay/messages.ts";
import type { Admitted } from "./admission.ts";
import { forOneUser } from "./edits.ts";
import { type ConnectorServer, SESSION_HEADER } from "./server.ts";
import { PROXY_WAITS_MS } from "./waits.ts";

export const MAY_HAVE_RUN = "; the request may have been carried out";
const CHECK_HEADERS = ". An admin of the registry can check its headers";
export const CHECK_URL = ". An admin of the registry can check that its URL is a Streamable HTTP endpoint";
const ADVICE: Record<number, string> = {
  401: CHECK_HEADERS,
  403: CHECK_HEADERS,
  413: ": the request is too large for it. Pass a file as=url, if the tool takes a link",
};

/**
 * Clients act on 400, 404 and 405, as to find the server's protocol version, so those statuses pass. Any other would
 * be taken for the registry's: a 401 would send the user to sign in again.
 */
export const mayPass = ({ statusCode }: HttpResponse): boolean => [400, 404, 405].includes(statusCode);

/** It follows the server's name in an error of the registry's. */
export const problemOf = ({ statusCode }: HttpResponse): string =>
  `answered ${statusCode}${ADVICE[statusCode] ?? (statusCode >= 500 ? MAY_HAVE_RUN : "")}`;

/** The server's own JSON-RPC error, or else one that names its status. */
export async function errorOf(response: HttpResponse, { connector, incoming }: Admitted): Promise<JsonObject> {
  const advice = incoming.method === "initialize" ? CHECK_URL : "";
  const message = `The server of the connector ${connector.name} ${problemOf(response)}${advice}.`;
  return (await errorIn(response, PROXY_WAITS_MS.forRefusal)) ?? { code: -32000, message };
}

/** A ping tells a forgotten session from a bad request. A client begins a new session only after a 404. */
async function hasLostSession(response: HttpResponse, admitted: Admitted, server: ConnectorServer): Promise<boolean> {
  const { context, incoming, mcpHeaders } = admitted;
  if (!mcpHeaders[SESSION_HEADER] || !mayMeanNoSession(response)) return false;
  if (response.statusCode === 404 && incoming.httpMethod === "POST") return true;
  return mayMeanNoSession(await server.tell({ id: `registry-${context.request.requestId}`, method: "ping" }));
}

/** The client's response for a status that may pass. */
export async function passedOn(response: HttpResponse, admitted: Admitted, server: ConnectorServer): Promise<Response> {
  const { httpMethod, requestIds } = admitted.incoming;
  const error = await errorOf(response, admitted);
  if (await hasLostSession(response, admitted, server)) return sessionNotFound();
  return new Response(forOneUser(writeMessage({ id: requestIds[0] ?? null, error }), admitted), {
    // To a GET or a DELETE, only 405 says that the server has no such thing.
    status: httpMethod === "POST" ? response.statusCode : 405,
    headers: { "Content-Type": "application/json" },
  });
}
