import { type HttpResponse, redirectOf } from "../../client/upstream/response.ts";
import { KIB, SECOND_MS } from "../../contract/limits.ts";
import type { OpenConnector } from "../../registry/connectors/open.ts";
import { type Message, writeMessage } from "../../relay/messages.ts";
import { type MessageMemory, writeText } from "./memory.ts";
import { PROXY_WAITS_MS } from "./waits.ts";

export const USER_HEADER = "x-registry-user";
export const SESSION_HEADER = "mcp-session-id";

/** A redirect comes at once, so a large body is kept for one only this long after it was sent. */
const REDIRECT_PATIENCE_MS = 2 * SECOND_MS;
const READ_BYTES = 32 * KIB;

export type RequestHeaders = Record<string, string | undefined>;

/** A POST's body. `text` is taken away once it has been sent, so that a server that then hangs holds no memory. */
export interface Body {
  text: string | undefined;
  memory?: MessageMemory;
}

/** Percent-encodes `%` and all that is not visible ASCII, so that `decodeURIComponent` gives the id back. */
const userHeaderValue = (userId: string): string => userId.replace(/[^!-$&-~]+/g, encodeURIComponent);

const utf8Length = (text: string): number => (/[^ -~]/.test(text) ? new TextEncoder().encode(text) : text).length;

function asHttpResponse({ status, headers, body }: Response): HttpResponse {
  const reader = body?.getReader({ mode: "byob" });
  /** Each is valid until the next: one buffer serves them all. */
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      for (let buffer = new ArrayBuffer(READ_BYTES); reader; ) {
        const { done, value } = await reader.read(new Uint8Array(buffer));
        if (done) return;
        buffer = value.buffer;
        yield value;
      }
    } finally {
      destroy();
    }
  }
  const destroy = (): void => void reader?.cancel().catch(() => undefined);
  return {
    statusCode: status,
    headers: Object.fromEntries(headers),
    body: { [Symbol.asyncIterator]: chunks, destroy },
  };
}

/** A connector's server, for one request of one user. It gets the stored headers, and none but MCP's of the caller's. */
export class ConnectorServer {
  readonly #headers: RequestHeaders;
  readonly #abort: AbortController;
  #url: URL;

  /** `abort` ends all that is open. */
  constructor(connector: OpenConnector, userId: string, mcpHeaders: RequestHeaders, abort: AbortController) {
    this.#abort = abort;
    this.#url = new URL(connector.url);
    this.#headers = {
      accept: "application/json, text/event-stream",
      "user-agent": "artifact-registry-connector",
      ...mcpHeaders,
      ...connector.headers,
      [USER_HEADER]: userHeaderValue(userId),
    };
  }

  /** A large body is streamed, which shows when the server has taken it, and whether it stalls. */
  #sendable(body: Body, redirected: AbortSignal): BodyInit | undefined {
    const { memory } = body;
    if (!memory?.isCounted) return body.text;
    const { readable, writable } = new FixedLengthStream(utf8Length(body.text ?? ""));
    const writer = writable.getWriter();
    const giveUp = (): void => this.#abort.abort("stopped reading the request");
    writeText(writer, body.text ?? "", (bytes) => redirected.aborted || memory.moved(bytes, giveUp))
      .then(() => writer.close())
      .then(() => {
        memory.unwatch();
        return scheduler.wait(REDIRECT_PATIENCE_MS, { signal: redirected });
      })
      .then(() => {
        body.text = undefined;
        memory.release();
      })
      .catch(() => undefined);
    return readable;
  }

  async request(method: string, more: RequestHeaders = {}, body?: Body, redirects = 0): Promise<HttpResponse> {
    this.#abort.signal.throwIfAborted();
    const all = Object.entries({ "content-type": body && "application/json", ...this.#headers, ...more });
    const headers = all.filter((header): header is [string, string] => header[1] !== undefined);
    const answered = new AbortController();
    const response = await fetch(this.#url, {
      method,
      headers,
      body: body && this.#sendable(body, answered.signal),
      redirect: "manual",
      signal: this.#abort.signal,
    })
      .then(asHttpResponse)
      .finally(() => answered.abort());
    const moved = redirectOf(response, this.#url, redirects);
    if (!moved || (body && body.text === undefined)) return response;
    response.body.destroy();
    this.#url = moved;
    return this.request(method, more, body, redirects + 1);
  }

  /** Sends a message of the registry's own, and reads no more of the response than its status. */
  async tell(message: Message): Promise<HttpResponse> {
    const giveUp = (): void => this.#abort.abort("gave no answer in time");
    const deadline = setTimeout(giveUp, PROXY_WAITS_MS.forOthers);
    const response = await this.request("POST", {}, { text: writeMessage(message) }).finally(() =>
      clearTimeout(deadline),
    );
    response.body.destroy();
    return response;
  }
}
