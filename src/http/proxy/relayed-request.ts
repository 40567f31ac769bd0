import { Exchange, NO_REPLY } from "../../client/upstream/exchange.ts";
import {
  type HttpResponse,
  isEventStream,
  isOk,
  MessageDropped,
  MessageTooLarge,
} from "../../client/upstream/response.ts";
import { RegistryError } from "../../contract/errors.ts";
import { rpcError } from "../../mcp/rpc-message.ts";
import { log } from "../../platform/log.ts";
import { errorReply, isRequest, keyOf, type Message, messagesIn, writeMessage } from "../../relay/messages.ts";
import { Access } from "./access.ts";
import type { Admitted } from "./admission.ts";
import { forOneUser } from "./edits.ts";
import { MessageMemory } from "./memory.ts";
import { CHECK_URL, errorOf, MAY_HAVE_RUN, mayPass, passedOn, problemOf } from "./refusals.ts";
import { Relay } from "./relay.ts";
import { Reply } from "./reply.ts";
import { ConnectorServer, type RequestHeaders, SESSION_HEADER } from "./server.ts";
import { encryptSession } from "./session-id.ts";
import { PROXY_WAITS_MS } from "./waits.ts";

/** These may take as long as a tool does. */
const SLOW_METHODS = ["tools/call", "tasks/result"];
const METHOD_NOT_FOUND = -32601;

/** What the server did wrong, if anything. It follows the server's name in an error. */
type Problem = string | undefined;

/** One HTTP request to a connector, from its admission until the server's last message has left. */
export class RelayedRequest {
  readonly #admitted: Admitted;
  readonly #access: Access;
  readonly #relay: Relay;
  readonly #server: ConnectorServer;
  readonly #reply: Reply;
  /** Of the server's messages, one at a time. */
  readonly #memory: MessageMemory;
  /** The client's requests that nobody has answered, by `keyOf`. */
  readonly #unanswered: Map<string, unknown>;

  constructor(admitted: Admitted) {
    const { context, connector, incoming, client, mcpHeaders, notes, abort } = admitted;
    this.#admitted = admitted;
    this.#access = new Access(admitted);
    this.#relay = new Relay(admitted, this.#access, (reply) => this.#answer(reply));
    this.#server = new ConnectorServer(connector, context.caller.userId, mcpHeaders, abort);
    this.#memory = new MessageMemory(context.caller.userId, abort.signal);
    this.#unanswered = new Map(incoming.requestIds.map((id) => [keyOf(id), id]));
    this.#reply = new Reply({
      check: () => Promise.all([this.#access.beforeClient(), incoming.httpMethod === "POST" && notes.save()]),
      format: client.acceptsJson ? "json" : "events",
      memory: this.#memory,
      heartbeatMs: PROXY_WAITS_MS[incoming.isListening ? "heartbeatOfListener" : "heartbeatOfCall"],
      isBatch: incoming.isBatch,
      abort,
    });
  }

  /** Resolves as the response begins. The rest goes on in the background. */
  serve(): Promise<Response> {
    this.#admitted.context.later("relay", this.#run());
    return this.#reply.response;
  }

  async #run(): Promise<void> {
    const { abort, incoming } = this.#admitted;
    if (incoming.isListening) this.#access.watch();
    const problem = await this.#forward()
      .then((response) => response && (isOk(response) ? this.#passAnswer(response) : this.#passRefusal(response)))
      // The runtime's own words may name the address.
      .catch((error: unknown) =>
        error instanceof MessageDropped
          ? `${error.message}; the request was carried out`
          : `can't be reached, or hung up${MAY_HAVE_RUN}`,
      );
    this.#memory.release();
    await this.#reply.drained();
    await this.#end(typeof abort.signal.reason === "string" ? abort.signal.reason : problem);
    abort.abort();
  }

  /** Sends the request on, and gives the server's response as it begins. Undefined if the relay answered all of it. */
  async #forward(): Promise<HttpResponse | undefined> {
    const { incoming, client, abort } = this.#admitted;
    const { httpMethod } = incoming;
    const isSlow = incoming.isListening || SLOW_METHODS.includes(incoming.method ?? "");
    const mayStream = httpMethod === "GET" || (isSlow && client.acceptsEvents);
    const early = mayStream ? setTimeout(() => this.#reply.beginEvents(), PROXY_WAITS_MS.beforeStream) : null;
    const giveUp = (): void => abort.abort(`gave no answer in time${MAY_HAVE_RUN}`);
    const deadline = setTimeout(giveUp, PROXY_WAITS_MS[isSlow ? "forCall" : "forOthers"]);
    try {
      if (httpMethod === "GET") return await this.#server.request("GET", { accept: "text/event-stream" });
      if (httpMethod === "DELETE") return await this.#server.request("DELETE");
      const { body, headers } = await this.#relay.toServer();
      return body.text === undefined ? undefined : await this.#server.request("POST", headers, body);
    } finally {
      clearTimeout(early);
      clearTimeout(deadline);
      incoming.memory.release();
    }
  }

  async #passRefusal(response: HttpResponse): Promise<Problem> {
    if (!mayPass(response)) {
      response.body.destroy();
      return problemOf(response);
    }
    if (this.#reply.hasBegun) {
      const error = await errorOf(response, this.#admitted);
      for (const id of this.#unanswered.values())
        await this.#send(forOneUser(writeMessage({ id, error }), this.#admitted), [id]);
    } else {
      this.#reply.replaceWith(await passedOn(response, this.#admitted, this.#server));
      this.#unanswered.clear();
    }
    return undefined;
  }

  async #passAnswer(response: HttpResponse): Promise<Problem> {
    const { context, connector, incoming, client } = this.#admitted;
    if (incoming.httpMethod === "GET") return this.#listen(response);
    if (/^text\/html/i.test(String(response.headers["content-type"])) && this.#unanswered.size > 0) {
      response.body.destroy();
      return `answered with a web page${CHECK_URL}`;
    }
    const id = response.headers[SESSION_HEADER];
    if (incoming.method === "initialize" && typeof id === "string") {
      const session = { serverId: connector.serverId, id };
      this.#reply.headers.set(SESSION_HEADER, await encryptSession(context, connector.name, session));
    }
    if (incoming.httpMethod === "DELETE") this.#reply.replaceWith(Response.json({}));
    if (this.#unanswered.size === 0) return void response.body.destroy();
    if (isEventStream(response) && client.acceptsEvents) this.#reply.beginEvents();
    const exchange = this.#newExchange();
    try {
      await exchange.readReplies(response);
    } catch (error) {
      if (!(error instanceof MessageTooLarge)) throw error;
      this.#memory.release();
      for (const id of exchange.unanswered.values()) await this.#answer(this.#relay.tooLarge(id));
    }
    return this.#unanswered.size > 0 ? NO_REPLY : undefined;
  }

  /** The client can't resume, so that is done for it. When this stream ends, the client opens another. */
  async #listen(response: HttpResponse): Promise<Problem> {
    if (!isEventStream(response)) return "sent no stream of events";
    this.#reply.beginEvents();
    const exchange = this.#newExchange();
    await exchange.read(response);
    while (exchange.position.lastEventId) {
      await exchange.pause(0);
      if ((await exchange.resume()) !== "alive") break;
    }
    return undefined;
  }

  #newExchange(): Exchange {
    const { incoming, abort } = this.#admitted;
    const resume = async (headers: RequestHeaders): Promise<HttpResponse> => {
      // What had come of a message when its stream broke is gone.
      this.#memory.release();
      await this.#access.beforeResume().catch((error: unknown) => abort.abort(error));
      return this.#server.request("GET", headers);
    };
    return new Exchange({
      ids: [...this.#unanswered.values()],
      signal: abort.signal,
      limit: this.#memory.asLimit(() => abort.abort("stalled in a large message; the request was carried out")),
      deliver: (text, parsed) => this.#deliver(text, parsed).finally(() => this.#memory.release()),
      get: incoming.isModern ? undefined : resume,
      onAnswered: ({ body }) => body.destroy(),
    });
  }

  /** Takes one message or batch from the server. */
  async #deliver(given: string, parsed: unknown): Promise<void> {
    const { context, incoming } = this.#admitted;
    const messages = messagesIn(parsed);
    const questions = messages.filter(isRequest);
    const replyIds = messages.flatMap((message) => ("method" in message ? [] : [message.id]));
    const isAwaited = replyIds.some((id) => this.#unanswered.has(keyOf(id)));
    // A call keeps the last of its request's queries for its reply.
    const takesMore = this.#reply.format === "events" && (incoming.isListening || context.db.hasRoomForStep);
    // A reply to another request would pass the relay unseen, and may be another user's.
    if (isAwaited || (replyIds.length === 0 && takesMore)) {
      const text = await this.#relay.toClient(given, parsed);
      if (text !== undefined) await this.#send(text, replyIds, !isAwaited && questions.length === 0);
      return;
    }
    // Otherwise the server would wait for ever for the answer to a question that the client never got.
    for (const { id } of questions)
      await this.#server.tell(errorReply(id, "The client can't be asked during this call.", METHOD_NOT_FOUND));
  }

  /** Sends the client a message that holds the replies to `ids`. */
  async #send(text: string, ids: unknown[], isNotification = false): Promise<void> {
    await this.#reply.send(text, isNotification);
    if (!this.#admitted.abort.signal.aborted) for (const id of ids) this.#unanswered.delete(keyOf(id));
  }

  #answer(reply: Message): Promise<void> {
    return this.#send(writeMessage(reply), [reply.id]);
  }

  /** Every request gets a reply, from the server or from here. */
  #end(problem: Problem): Promise<void> {
    const { abort, connector, context } = this.#admitted;
    const { aborted, reason } = abort.signal;
    const refusal = reason instanceof RegistryError ? reason : undefined;
    const message = refusal
      ? `The server's answer was withheld, though it may have carried the request out. ${refusal.message}`
      : `The server of the connector ${connector.name} ${problem ?? NO_REPLY}.`;
    // After any other abort, the failure is only its consequence.
    if (problem && (!aborted || problem === reason))
      log("warn", "connector.failed", { requestId: context.request.requestId, connector: connector.name, problem });
    if ((refusal || problem) && this.#unanswered.size === 0) this.#reply.replaceWith(rpcError(502, -32603, message));
    return this.#reply.end([...this.#unanswered.values()].map((id) => writeMessage(errorReply(id, message))));
  }
}
