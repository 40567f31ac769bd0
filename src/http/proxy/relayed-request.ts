import { Exchange, NO_REPLY } from "../../client/upstream/exchange.ts";
import {
  errorIn,
  type HttpResponse,
  isEventStream,
  isOk,
  MessageDropped,
  MessageTooLarge,
  mayMeanNoSession,
} from "../../client/upstream/response.ts";
import { RegistryError } from "../../contract/errors.ts";
import { MINUTE_MS, SECOND_MS } from "../../contract/limits.ts";
import type { ClientAbilities } from "../../mcp/client-abilities.ts";
import { rpcError, sessionNotFound } from "../../mcp/rpc-message.ts";
import { describeError, log } from "../../platform/log.ts";
import { type OpenConnector, openConnector } from "../../registry/connectors/open.ts";
import type { Context } from "../../registry/core/caller.ts";
import type { JsonText } from "../../relay/json/text.ts";
import { Lane } from "../../relay/lane.ts";
import {
  errorReply,
  isRequest,
  keyOf,
  type Message,
  messagesIn,
  parseMessages,
  writeMessage,
} from "../../relay/messages.ts";
import { DEFAULT_MAX_TEXT, DEFAULT_MIN_BYTES } from "../../relay/results/options.ts";
import { Session, type Verdict } from "../../relay/session.ts";
import { changedParamHeaders, forOneUser } from "./edits.ts";
import type { Incoming } from "./incoming.ts";
import { MAX_CONNECTOR_MESSAGE_BYTES, MessageMemory } from "./memory.ts";
import type { RequestNotes } from "./notes.ts";
import { registryFor } from "./registry.ts";
import { Reply } from "./reply.ts";
import { type Body, ConnectorServer, type RequestHeaders, SESSION_HEADER } from "./server.ts";
import { clientsSessionId } from "./session-id.ts";
import { namesOthersTask } from "./tasks.ts";

/** Tests shrink these, so read them at each use. */
export const PROXY_WAITS_MS = {
  /** An answer that comes this soon leaves under the check that admitted its request, which saves a call to D1. */
  underFirstCheck: 250,
  /** A server that is silent for longer can't give the response its status any more: the stream begins without it. */
  beforeStream: 2 * SECOND_MS,
  heartbeatOfCall: 2 * SECOND_MS,
  heartbeatOfListener: 15 * SECOND_MS,
  /** Between two sign-ins of a client that only listens, whose credential may expire meanwhile. */
  betweenSignIns: MINUTE_MS,
  /** A server may have its stream resumed every second, for longer than a request's queries would last. */
  betweenResumeChecks: 15 * SECOND_MS,
  /** Until the server's response must have begun. */
  forCall: 30 * MINUTE_MS,
  forOthers: MINUTE_MS,
  forRefusal: 5 * SECOND_MS,
};

/** These may take as long as a tool does. */
const SLOW_METHODS = ["tools/call", "tasks/result", "subscriptions/listen"];
const METHOD_NOT_FOUND = -32601;
const INVALID_PARAMS = -32602;
const MAY_HAVE_RUN = "; the request may have been carried out";
const CHECK_HEADERS = ". An admin of the registry can check its headers";
const ADVICE: Record<number, string> = {
  401: CHECK_HEADERS,
  403: CHECK_HEADERS,
  413: ": the request is too large for it. Pass a file as=url, if the tool takes a link",
};

export interface RequestParts {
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

/** One HTTP request to a connector, from its admission until the server's last message has left. */
export class RelayedRequest {
  readonly #method: string;
  readonly #parts: RequestParts;
  readonly #server: ConnectorServer;
  readonly #session: Session;
  readonly #reply: Reply;
  /** Of the server's messages, one at a time. */
  readonly #memory: MessageMemory;
  /** The client's requests that nobody has answered, by `keyOf`. */
  readonly #unanswered: Map<string, unknown>;
  readonly #isListening: boolean;
  /** Set until the first message leaves. */
  #admittedAt: number | undefined;
  #resumeCheckedAt = 0;

  constructor(method: string, parts: RequestParts) {
    const { context, connector, incoming, client, abort } = parts;
    const { userId } = context.caller;
    this.#method = method;
    this.#parts = parts;
    this.#isListening = method === "GET" || incoming.method === "subscriptions/listen";
    this.#admittedAt = this.#isListening ? undefined : Date.now();
    this.#unanswered = new Map(incoming.requestIds.map((id) => [keyOf(id), id]));
    this.#server = new ConnectorServer(connector, userId, parts.mcpHeaders, abort);
    this.#memory = new MessageMemory(userId, abort.signal);
    this.#reply = new Reply({
      check: () => Promise.all([this.#checkAgain(), method === "POST" && parts.notes.save()]),
      memory: this.#memory,
      heartbeatMs: PROXY_WAITS_MS[this.#isListening ? "heartbeatOfListener" : "heartbeatOfCall"],
      isBatch: incoming.isBatch,
      abort,
    });
    this.#reply.format = client.acceptsJson ? "json" : "events";
    this.#session = new Session(
      {
        registry: registryFor(context, incoming.memory),
        makeRoom: (bytes) => incoming.memory.coverInput(bytes),
        notes: parts.notes,
        serverName: connector.name,
        keepsServerName: true,
        tools: true,
        inputs: true,
        images: "link",
        minBytes: DEFAULT_MIN_BYTES,
        maxText: DEFAULT_MAX_TEXT,
        links: client.linkBlocks ? undefined : "text",
      },
      (message) => this.#answer(message),
    );
  }

  serve(): Promise<Response> {
    this.#parts.context.later("relay", this.#run());
    return this.#reply.response;
  }

  /** Throws unless the key, the user and the connector still stand, and with `needsHeaders` its headers too. */
  async #checkAgain(needsHeaders = this.#isListening): Promise<void> {
    const isFresh = this.#admittedAt !== undefined && Date.now() - this.#admittedAt < PROXY_WAITS_MS.underFirstCheck;
    this.#admittedAt = undefined;
    if (isFresh) return;
    const { context, connector } = this.#parts;
    const { serverId, headers } = await openConnector(context, connector.name);
    const hasNewHeaders = JSON.stringify(headers) !== JSON.stringify(connector.headers);
    if (serverId === connector.serverId && !(needsHeaders && hasNewHeaders)) return;
    throw new RegistryError("not_found", "The connector was changed. Connect again.");
  }

  async #run(): Promise<void> {
    const { abort, incoming, signInAgain } = this.#parts;
    const recheck = (): Promise<unknown> =>
      Promise.all([signInAgain(), this.#checkAgain()]).catch((error: unknown) => abort.abort(error));
    const timer = this.#isListening ? setInterval(() => void recheck(), PROXY_WAITS_MS.betweenSignIns) : null;
    abort.signal.addEventListener("abort", () => void this.#session.giveUp());
    let problem: string | undefined;
    try {
      problem = await this.#relay();
    } catch (error) {
      // The runtime's own words may name the address.
      problem =
        error instanceof MessageDropped
          ? `${error.message}; the request was carried out`
          : `can't be reached, or hung up${MAY_HAVE_RUN}`;
    }
    clearInterval(timer);
    incoming.memory.release();
    this.#memory.release();
    await this.#reply.drained();
    await this.#end(typeof abort.signal.reason === "string" ? abort.signal.reason : problem);
    abort.abort();
  }

  /** Every request gets a reply, from the server or from here. */
  #end(problem: string | undefined): Promise<void> {
    const { abort, connector, context } = this.#parts;
    const refusal = abort.signal.reason instanceof RegistryError ? abort.signal.reason : undefined;
    const message = refusal
      ? `The server's answer was withheld, though it may have carried the request out. ${refusal.message}`
      : `The server of the connector ${connector.name} ${problem ?? NO_REPLY}.`;
    if (problem && !refusal && (!abort.signal.aborted || problem === abort.signal.reason))
      log("warn", "connector.failed", { requestId: context.request.requestId, connector: connector.name, problem });
    if ((refusal || problem) && this.#unanswered.size === 0) this.#reply.replaceWith(rpcError(502, -32603, message));
    const errors = [...this.#unanswered.values()].map((id) => writeMessage(errorReply(id, message)));
    return this.#reply.end(errors);
  }

  /** Sends a message that holds the replies to `ids`. */
  async #send(text: string, ids: unknown[], isNotification = false): Promise<void> {
    await this.#reply.send(text, isNotification);
    if (!this.#parts.abort.signal.aborted) for (const id of ids) this.#unanswered.delete(keyOf(id));
  }

  #answer(message: Message): Promise<void> {
    return this.#send(writeMessage(message), [message.id]);
  }

  /** What the relay makes of a message or batch. Undefined if nothing goes on. */
  async #through(
    text: string,
    parsed: unknown,
    judge: (message: Message, json: JsonText) => Verdict,
  ): Promise<string | undefined> {
    const { requestId } = this.#parts.context.request;
    let changed: string | undefined;
    const send = async (result: string): Promise<void> => {
      changed = result;
    };
    const onError = (error: unknown): void => log("error", "relay.failed", { requestId, ...describeError(error) });
    const lane = new Lane({ judge, send, onError });
    await lane.carry(text, parsed, () => send(text));
    await lane.drained();
    return changed;
  }

  /** The client's message as the server is to get it. Its text is undefined if the relay has answered all of it. */
  async #outgoing(): Promise<{ body: Body; headers: RequestHeaders }> {
    const { incoming, mcpHeaders } = this.#parts;
    const { text: typed = "", parsed } = incoming.message ?? {};
    incoming.message = undefined;
    const text = await this.#through(typed, parsed, (message, json) => {
      if (!namesOthersTask(message, this.#parts.notes)) return this.#session.fromClient(message, json);
      return this.#answer(errorReply(message.id ?? null, "Task not found.", INVALID_PARAMS)).then(() => undefined);
    });
    return { body: { text, memory: incoming.memory }, headers: changedParamHeaders(mcpHeaders, typed, text ?? typed) };
  }

  /** Sends the request on, and gives the server's response as it begins. */
  async #forward(): Promise<HttpResponse | undefined> {
    const { incoming, client, abort } = this.#parts;
    const isSlow = this.#isListening || SLOW_METHODS.includes(incoming.method ?? "");
    const mayStream = this.#method === "GET" || (isSlow && client.acceptsEvents);
    const early = mayStream ? setTimeout(() => this.#reply.beginEvents(), PROXY_WAITS_MS.beforeStream) : null;
    const giveUp = (): void => abort.abort(`gave no answer in time${MAY_HAVE_RUN}`);
    const deadline = setTimeout(giveUp, PROXY_WAITS_MS[isSlow ? "forCall" : "forOthers"]);
    try {
      if (this.#method === "GET") return await this.#server.request("GET", { accept: "text/event-stream" });
      if (this.#method === "DELETE") return await this.#server.request("DELETE");
      const { body, headers } = await this.#outgoing();
      return body.text === undefined ? undefined : await this.#server.request("POST", headers, body);
    } finally {
      clearTimeout(early);
      clearTimeout(deadline);
      incoming.memory.release();
    }
  }

  /** Gives what the server did wrong, if anything. */
  async #relay(): Promise<string | undefined> {
    const { context, connector, incoming, client, abort } = this.#parts;
    const response = await this.#forward();
    if (!response) return undefined;
    if (!isOk(response)) return this.#passRefusal(response);
    const sessionId = response.headers[SESSION_HEADER];
    if (incoming.method === "initialize" && typeof sessionId === "string")
      this.#reply.headers.set(SESSION_HEADER, await clientsSessionId(context, connector, sessionId));
    if (this.#method === "DELETE") this.#reply.replaceWith(Response.json({}));
    if (this.#method !== "GET" && this.#unanswered.size === 0) return void response.body.destroy();
    if (this.#method === "GET" && !isEventStream(response)) return "sent no stream of events";
    if (isEventStream(response) && (client.acceptsEvents || this.#method === "GET")) this.#reply.beginEvents();
    const exchange = new Exchange({
      ids: [...this.#unanswered.values()],
      signal: abort.signal,
      limit: this.#memory.asLimit(() => abort.abort("stalled in a large message; the request was carried out")),
      deliver: (text, parsed) => this.#deliver(text, parsed),
      get: incoming.isModern ? undefined : (headers) => this.#resume(headers),
      onAnswered: ({ body }) => body.destroy(),
    });
    try {
      if (this.#method === "POST") await exchange.readReplies(response);
      else await this.#listen(exchange, response);
    } catch (error) {
      if (!(error instanceof MessageTooLarge) || this.#method === "GET") throw error;
      this.#memory.release();
      for (const id of exchange.unanswered.values())
        await this.#answer(this.#session.tooLarge(id, MAX_CONNECTOR_MESSAGE_BYTES));
    }
    return this.#unanswered.size > 0 ? NO_REPLY : undefined;
  }

  async #resume(headers: RequestHeaders): Promise<HttpResponse> {
    // What had come of a message when its stream broke is gone.
    this.#memory.release();
    if (Date.now() - this.#resumeCheckedAt >= PROXY_WAITS_MS.betweenResumeChecks) {
      this.#resumeCheckedAt = Date.now();
      await this.#checkAgain(true).catch((error: unknown) => this.#parts.abort.abort(error));
    }
    return this.#server.request("GET", headers);
  }

  /** The client can't resume, so that is done for it. When this stream ends, the client opens another. */
  async #listen(exchange: Exchange, response: HttpResponse): Promise<void> {
    await exchange.read(response);
    while (exchange.position.lastEventId) {
      await exchange.pause(0);
      if ((await exchange.resume()) !== "alive") return;
    }
  }

  async #deliver(given: string, givenParsed: unknown): Promise<void> {
    const messages = messagesIn(givenParsed);
    const ids = messages.flatMap((message) => ("method" in message ? [] : [message.id]));
    const isAwaited = ids.some((id) => this.#unanswered.has(keyOf(id)));
    // A call keeps the last of its request's queries for its reply.
    const canPass = this.#reply.format === "events" && (this.#isListening || this.#parts.context.db.hasRoomForStep);
    // A reply to another request would pass the relay unseen, and may be another user's.
    if (isAwaited || (ids.length === 0 && canPass)) {
      const text = forOneUser(given, this.#server, this.#parts.notes);
      const parsed = text === given ? givenParsed : parseMessages(text);
      const changed = await this.#through(text, parsed, (message, json) => this.#session.fromServer(message, json));
      if (changed !== undefined) await this.#send(changed, ids, !isAwaited && !messages.some(isRequest));
    } else for (const { id } of messages.filter(isRequest)) await this.#declineQuestion(id);
    this.#memory.release();
  }

  /** Otherwise the server would wait for ever for a client that takes only JSON, or never got the question. */
  async #declineQuestion(id: unknown): Promise<void> {
    const text = writeMessage(errorReply(id, "The client can't be asked during this call.", METHOD_NOT_FOUND));
    (await this.#server.request("POST", {}, { text })).body.destroy();
  }

  /** A ping tells a forgotten session from a bad request. A client begins a new session only after a 404. */
  async #hasLostSession(response: HttpResponse): Promise<boolean> {
    if (!this.#parts.mcpHeaders[SESSION_HEADER] || !mayMeanNoSession(response)) return false;
    if (response.statusCode === 404 && this.#method === "POST") return true;
    const text = writeMessage({
      jsonrpc: "2.0",
      id: `registry-${this.#parts.context.request.requestId}`,
      method: "ping",
    });
    const pong = await this.#server.request("POST", {}, { text });
    pong.body.destroy();
    return mayMeanNoSession(pong);
  }

  /**
   * Clients act on 400, 404 and 405, as to find the server's protocol version, so those statuses pass. Any other would
   * be taken for the registry's: a 401 would send the user to sign in again.
   */
  async #passRefusal(response: HttpResponse): Promise<string | undefined> {
    const { statusCode } = response;
    if (![400, 404, 405].includes(statusCode)) {
      response.body.destroy();
      return `answered ${statusCode}${ADVICE[statusCode] ?? (statusCode >= 500 ? MAY_HAVE_RUN : "")}`;
    }
    const error = await errorIn(response, PROXY_WAITS_MS.forRefusal);
    const isLost = await this.#hasLostSession(response);
    const isRefusalOfMethod = this.#method !== "POST" && !isLost;
    if (this.#reply.hasBegun && !error) return `answered ${statusCode}`;
    const message = `The server of the connector ${this.#parts.connector.name} answered ${statusCode}.`;
    const ids = this.#reply.hasBegun ? [...this.#unanswered.values()] : [this.#parts.incoming.requestIds[0] ?? null];
    for (const id of ids) {
      const reply = error ? { jsonrpc: "2.0", id, error } : errorReply(id, message, -32000);
      const text = forOneUser(writeMessage(reply), this.#server, this.#parts.notes);
      if (this.#reply.hasBegun) await this.#send(text, [id]);
      else {
        const init = { status: isRefusalOfMethod ? 405 : statusCode, headers: { "Content-Type": "application/json" } };
        this.#reply.replaceWith(isLost ? sessionNotFound() : new Response(text, init));
        this.#unanswered.clear();
      }
    }
    return undefined;
  }
}
