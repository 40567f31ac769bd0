// A Streamable HTTP server, made to look like one on standard input. An SDK's transport would drop the messages that
// its schemas do not know.
import { once } from "node:events";
import { constants } from "node:os";
import { Exchange, NO_REPLY } from "../../client/upstream/exchange.ts";
import { errorIn, isOk, MessageDropped } from "../../client/upstream/response.ts";
import { SECOND_MS } from "../../contract/limits.ts";
import { isRequest, keyOf, messagesIn, parseMessages, versionOf, writeMessage } from "../../relay/messages.ts";
import { codeOf, messageOf, warn } from "../cli-error.ts";
import { discard, type Endpoint, type NodeResponse } from "./http-endpoint.ts";
import { MirroredHeaders } from "./http-headers.ts";
import { HANDSHAKE_MS, HttpSession, INITIALIZED } from "./http-session.ts";
import type { Receive, Upstream } from "./upstream.ts";
import { type Fields, fieldsOf, lineOf } from "./wire.ts";

const INTERNAL_ERROR = -32603;
const HEADER_MISMATCH = -32020;
/** The longest that one message keeps the next waiting, and that ending the session may take. */
const PATIENCE_MS = SECOND_MS;
const MOST_TOOL_PAGES = 100;

/** Takes each line, with the reply in it if it answers one of the requests. */
type Deliver = (line: Buffer, reply?: Fields) => Promise<void>;

export class HttpServer implements Upstream {
  readonly name: string;
  readonly #endpoint: Endpoint;
  readonly #session: HttpSession;
  readonly #mirrored = new MirroredHeaders();
  readonly #cancellable = new Map<string, AbortController>();
  readonly #ending = new AbortController();
  #receive: Receive = async () => undefined;
  #exitCode = 0;
  /** Whether the client speaks 2026-07-28 or later, which has no sessions and no resuming. */
  #isModern = false;
  #listings = 0;

  constructor(endpoint: Endpoint) {
    this.name = endpoint.name;
    this.#endpoint = endpoint;
    this.#session = new HttpSession(endpoint, () => void this.#listen());
  }

  async run(receive: Receive): Promise<number> {
    this.#receive = receive;
    await once(this.#ending.signal, "abort");
    const farewell = { method: "DELETE", signal: AbortSignal.timeout(PATIENCE_MS) } as const;
    if (this.#session.id) await this.#session.request(farewell).then(discard, () => undefined);
    return this.#exitCode;
  }

  close(idle: Promise<void>): void {
    void idle.then(() => this.#ending.abort());
  }

  stop(signal: NodeJS.Signals): void {
    this.#exitCode = 128 + constants.signals[signal];
    this.#ending.abort();
  }

  /** To keep the order, the next message waits until a request is written, or a notification is accepted. */
  send(line: Buffer): Promise<void> {
    const messages = messagesIn(parseMessages(line.toString()));
    const [first = {}] = messages;
    const params = fieldsOf(first.params);
    const isCancel = first.method === "notifications/cancelled";
    if (isCancel) this.#cancellable.get(keyOf(params.requestId))?.abort();
    // From 2026-07-28 on, closing its stream is all that cancels a request.
    if (messages.length === 0 || (isCancel && this.#isModern)) return Promise.resolve();
    const isHandshake = first.method === "initialize";
    const version = versionOf(params);
    if (isRequest(first)) this.#isModern = !isHandshake && typeof version === "string";
    if (this.#isModern && typeof version === "string") this.#session.version = version;
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, isHandshake ? HANDSHAKE_MS : PATIENCE_MS);
      const next = (): void => {
        clearTimeout(timer);
        resolve();
      };
      void this.#relay(line, messages, isRequest(first) && !isHandshake ? next : undefined).then(next);
    });
  }

  /** Posts the client's line, and passes on what comes back. */
  async #relay(line: Buffer, messages: Fields[], onWritten?: () => void): Promise<void> {
    const [first = {}] = messages;
    const cancel = new AbortController();
    const id = isRequest(first) ? keyOf(first.id) : undefined;
    if (id) this.#cancellable.set(id, cancel);
    let mayRetry = this.#isModern && first.method === "tools/call";
    let mustRetry = false;
    const deliver: Deliver = async (answer, reply) => {
      if (mayRetry && fieldsOf(reply?.error).code === HEADER_MISMATCH) mustRetry = true;
      else await this.#receive(reply ? this.#learnFrom(answer, reply, first) : answer);
    };
    await this.#exchange(line, messages, { signal: cancel.signal, deliver }, onWritten);
    if (mustRetry) {
      // The tool's schema has changed, or the client never listed it. The server refused the call before running it.
      mayRetry = false;
      await this.#listTools(first, cancel.signal);
      await this.#exchange(line, messages, { signal: cancel.signal, deliver });
    }
    if (id && this.#cancellable.get(id) === cancel) this.#cancellable.delete(id);
  }

  /** Notes what later requests need from a reply, and gives the line that the client is to get. */
  #learnFrom(line: Buffer, reply: Fields, { method }: Fields): Buffer {
    const { protocolVersion } = fieldsOf(reply.result);
    if (method === "initialize" && typeof protocolVersion === "string") this.#session.version = protocolVersion;
    return method === "tools/list" && this.#isModern ? this.#mirrored.readToolList(line, reply) : line;
  }

  /** Reads the tools' schemas again, in the name of the client that made `call`. The client sees none of it. */
  async #listTools(call: Fields, signal: AbortSignal): Promise<void> {
    const _meta = { ...fieldsOf(fieldsOf(call.params)._meta), progressToken: undefined };
    // Only a missing cursor ends the list. An empty one is a cursor like any other.
    const cursors = new Set<unknown>([undefined]);
    for (const cursor of cursors) {
      const request = { id: `wrap-list-${++this.#listings}`, method: "tools/list", params: { _meta, cursor } };
      const deliver: Deliver = async (line, reply = {}) => {
        this.#mirrored.readToolList(line, reply);
        const { nextCursor } = fieldsOf(reply.result);
        if (typeof nextCursor === "string" && cursors.size < MOST_TOOL_PAGES) cursors.add(nextCursor);
      };
      await this.#exchange(lineOf(request), [request], { signal, deliver });
    }
  }

  /** One POST. Every request in it gets a reply, from the server or from here, unless it is cancelled. */
  async #exchange(
    body: Buffer,
    messages: Fields[],
    { signal, deliver }: { signal: AbortSignal; deliver: Deliver },
    onWritten?: () => void,
  ): Promise<void> {
    const [first = {}] = messages;
    const exchange = this.#newExchange(messages.filter(isRequest), signal, deliver);
    let error: Fields | undefined;
    try {
      const headers = this.#isModern ? this.#mirrored.for(first) : {};
      const request = { method: "POST", headers, body, signal, onWritten } as const;
      const response = await (first.method === "initialize"
        ? this.#session.begin(request)
        : this.#session.post(request));
      if (!isOk(response)) error = await this.#refusalIn(response);
      else if (exchange.unanswered.size === 0) discard(response);
      else await exchange.readReplies(response);
    } catch (caught) {
      const isDropped = caught instanceof MessageDropped;
      error = this.#error(isDropped ? `${caught.message}; the request was carried out` : unreachable(caught));
    }
    if (signal.aborted || this.#ending.signal.aborted) return;
    if (error && !isRequest(first)) warn(String(error.message));
    if (!error && first.method === INITIALIZED) void this.#listen();
    error ??= this.#error(NO_REPLY);
    for (const id of exchange.unanswered.values())
      await deliver(Buffer.from(writeMessage({ jsonrpc: "2.0", id, error })), { error });
  }

  #newExchange(requests: Fields[], signal: AbortSignal, deliver: Deliver): Exchange {
    return new Exchange({
      ids: requests.map(({ id }) => id),
      signal,
      deliver: (text, _, reply) => deliver(Buffer.from(text), reply),
      get: this.#isModern ? undefined : (headers) => this.#session.request({ method: "GET", headers, signal }),
      onAnswered: ({ body }) => void setTimeout(() => body.destroy(), PATIENCE_MS).unref(),
    });
  }

  #error(problem: string): Fields {
    return { code: INTERNAL_ERROR, message: `${this.#endpoint.label} ${problem}` };
  }

  /** The server's own JSON-RPC error if it gave one, else one that names the status. */
  async #refusalIn(response: NodeResponse): Promise<Fields> {
    const advice = response.statusCode === 401 ? `; ${this.#endpoint.credentialAdvice}` : "";
    return (await errorIn(response, HANDSHAKE_MS)) ?? this.#error(`answered ${response.statusCode}${advice}`);
  }

  /** Keeps the stream of what the server sends unasked open, as long as its session lasts. */
  async #listen(): Promise<void> {
    const { begun } = this.#session;
    const { signal } = this.#ending;
    const exchange = this.#newExchange([], signal, (line) => this.#receive(line));
    for (let failures = 0; this.#session.begun === begun && !signal.aborted; ) {
      const outcome = await exchange.resume().catch((error: unknown) => {
        warn(`${this.#endpoint.label} ${messageOf(error)}`);
        // Resuming would bring the same message again.
        exchange.position.lastEventId = undefined;
        return "empty";
      });
      if (outcome === "refused") return;
      failures = outcome === "alive" ? 0 : failures + 1;
      await exchange.pause(failures).catch(() => undefined);
    }
  }
}

/** The system's code says it best, as in ECONNREFUSED. undici's own codes say less than its messages. */
function unreachable(error: unknown): string {
  const code = codeOf(error);
  return `can't be reached: ${typeof code === "string" && !code.startsWith("UND_") ? code : messageOf(error)}`;
}
