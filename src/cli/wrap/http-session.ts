// The session with an HTTP server. A client on standard input can't know that the server has forgotten it, so a new
// one is begun on its behalf.

import { isOk, mayMeanNoSession, textsIn } from "../../client/upstream/response.ts";
import { SECOND_MS } from "../../contract/limits.ts";
import { messagesIn, parseMessages } from "../../relay/messages.ts";
import { discard, type Endpoint, type HttpRequest, type NodeResponse } from "./http-endpoint.ts";
import { lineOf } from "./wire.ts";

const SESSION_HEADER = "mcp-session-id";
export const INITIALIZED = "notifications/initialized";
/** The longest that other messages wait for a session to begin. */
export const HANDSHAKE_MS = 10 * SECOND_MS;

export class HttpSession {
  /** The protocol version, once it is known. */
  version: string | undefined;
  id: string | undefined;
  /** How many sessions have been begun. The ids would not tell, since a server may give the same one again. */
  begun = 0;
  readonly #endpoint: Endpoint;
  readonly #onRenewed: () => void;
  /** The client's own `initialize`, which begins every later session too. */
  #handshake: Buffer | undefined;
  #recovery: Promise<void> | undefined;
  #pings = 0;

  constructor(endpoint: Endpoint, onRenewed: () => void) {
    this.#endpoint = endpoint;
    this.#onRenewed = onRenewed;
  }

  /** Sends the client's `initialize`. */
  async begin(request: HttpRequest): Promise<NodeResponse> {
    [this.#handshake, this.id, this.version] = [request.body, undefined, undefined];
    const response = await this.request(request);
    this.#adopt(response);
    return response;
  }

  #adopt({ headers }: NodeResponse): void {
    this.id = headers[SESSION_HEADER] as string | undefined;
    this.begun += 1;
  }

  request(request: HttpRequest): Promise<NodeResponse> {
    const headers = { "mcp-protocol-version": this.version, [SESSION_HEADER]: this.id, ...request.headers };
    return this.#endpoint.request({ ...request, headers });
  }

  /** Sends a request, and once more in a new session if the server has forgotten this one. */
  async post(request: HttpRequest): Promise<NodeResponse> {
    await this.#recovery;
    const { id, begun } = this;
    const response = await this.request(request);
    if (!id || !mayMeanNoSession(response)) return response;
    if (this.begun === begun) {
      // If it fails, the server's refusal is the answer, and the next request tries again.
      this.#recovery ??= this.#recover(response.statusCode)
        .catch(() => undefined)
        .finally(() => {
          this.#recovery = undefined;
        });
    }
    await this.#recovery;
    if (this.begun === begun) return response;
    discard(response);
    return this.request(request);
  }

  /** A ping tells a bad request from a forgotten session, so that it does not cost what the server keeps in one. */
  async #recover(status: number): Promise<void> {
    const posting = { method: "POST", signal: AbortSignal.timeout(HANDSHAKE_MS) } as const;
    if (status === 400) {
      const pong = await this.request({
        ...posting,
        body: lineOf({ id: `wrap-ping-${++this.#pings}`, method: "ping" }),
      });
      discard(pong);
      if (!mayMeanNoSession(pong)) return;
    }
    const opened = await this.request({ ...posting, headers: { [SESSION_HEADER]: undefined }, body: this.#handshake });
    for await (const text of textsIn(opened))
      if (messagesIn(parseMessages(text)).some((message) => "result" in message)) break;
    if (!isOk(opened)) return;
    this.#adopt(opened);
    discard(await this.request({ ...posting, body: lineOf({ method: INITIALIZED }) }));
    this.#onRenewed();
  }
}
