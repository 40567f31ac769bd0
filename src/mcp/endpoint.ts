import { isLegacyRequest } from "@modelcontextprotocol/server";
import { SECOND_MS } from "../contract/limits.ts";
import type { JobQueue } from "../generation/jobs/queue.ts";
import { readJsonBody } from "../media/json-body.ts";
import type { Context } from "../registry/core/caller.ts";
import { clientOptions } from "./client-options.ts";
import type { ClientOptions } from "./context.ts";
import { asOneEvent, isEventStream } from "./event-stream.ts";
import { exchange } from "./exchange.ts";
import type { OpenCalls } from "./open-calls.ts";
import { Outgoing } from "./outgoing.ts";
import type { Replays } from "./replays.ts";
import { batchProblem, type RpcId, routingFields, rpcError, sessionNotFound } from "./rpc-message.ts";
import type { Session, Sessions } from "./sessions.ts";
import { LAST_EVENT, StreamedCall } from "./streamed-call.ts";
import { markWatched } from "./watched.ts";

const SESSION_HEADER = "Mcp-Session-Id";

const notAllowed = (): Response =>
  rpcError(405, -32000, "Method not allowed. Send messages by POST.", { Allow: "POST, DELETE" });

/** Tells a client of server-sent events to stop reconnecting. */
const nothingMore = (): Response => new Response(null, { status: 204 });

/** What a user's Durable Object keeps between their requests. */
interface UserState {
  jobs: JobQueue;
  sessions: Sessions;
  replays: Replays;
  calls: OpenCalls;
}

/** Routes one request to /mcp by its HTTP method, protocol version and session. */
export class McpEndpoint {
  readonly #state: UserState;
  readonly #context: Context;
  readonly #request: Request;
  readonly #outgoing = new Outgoing();

  constructor(state: UserState, context: Context, request: Request) {
    this.#state = state;
    this.#context = context;
    this.#request = request;
  }

  async serve(): Promise<Response> {
    try {
      return await this.#outgoing.send(await this.#route());
    } catch (error) {
      this.#outgoing.finish();
      throw error;
    }
  }

  async #route(): Promise<Response> {
    const { method, headers } = this.#request;
    const sessionId = headers.get(SESSION_HEADER);
    if (method === "POST") return this.#post(sessionId);
    if (!sessionId || (method !== "GET" && method !== "DELETE")) return notAllowed();
    const session = this.#state.sessions.use(sessionId);
    if (!session) return sessionNotFound();
    return method === "GET" ? this.#resume(session) : this.#end(session);
  }

  /** Returns undefined if the body is not JSON. */
  async #readBody(): Promise<unknown> {
    try {
      const { value, lease } = await readJsonBody(this.#request, this.#context.caller.userId);
      if (lease) this.#outgoing.hold(lease);
      return value;
    } catch (error) {
      if (error instanceof SyntaxError) return undefined;
      throw error;
    }
  }

  async #post(sessionId: string | null): Promise<Response> {
    const body = await this.#readBody();
    if (body === undefined) return rpcError(400, -32700, "Parse error: the body is not JSON.");
    const problem = Array.isArray(body) && batchProblem(body);
    if (problem) return rpcError(400, -32600, `Invalid Request: ${problem}.`);
    const era = (await isLegacyRequest(this.#request, body)) ? "legacy" : "modern";
    const message = routingFields(body);
    const startsSession = era === "legacy" && message?.method === "initialize";
    const namesSession = era === "legacy" && !startsSession && sessionId;
    const session = namesSession ? this.#state.sessions.use(sessionId) : undefined;
    if (namesSession && !session) return sessionNotFound();
    if (session && message?.method === "notifications/cancelled") this.#cancel(session, message.params?.requestId);
    const client = clientOptions(this.#request, era, session?.protocolVersion);
    const answered = await this.#answer(body, client, session);
    const response = startsSession && answered.ok ? await this.#withNewSession(answered) : answered;
    return client.acceptsJson ? response : asOneEvent(response);
  }

  /**
   * Answers one message as an open call, which can be ended from outside until its response has been sent.
   * `startedAt` is earlier than now if this request resumes a call.
   */
  async #answer(body: unknown, client: ClientOptions, session?: Session, startedAt = Date.now()): Promise<Response> {
    const { calls, jobs, replays } = this.#state;
    const [context, outgoing] = [this.#context, this.#outgoing];
    const { method, id: messageId, params } = routingFields(body) ?? {};
    const request = { ...context.request, sessionId: session?.id };
    const { apiKeyId } = context.caller;
    const call = calls.open({ requestId: request.requestId, apiKeyId, sessionId: session?.id, messageId });
    const progressToken = params?._meta?.progressToken;
    const streamed =
      client.acceptsEvents && method === "tools/call" && messageId !== undefined
        ? new StreamedCall(call, { messageId, progressToken, startedAt }, session && { session, replays })
        : undefined;
    const finish = (): void => calls.close(call);
    const line = streamed ?? call;
    const reply = exchange({ ...context, request, jobs, line, client, outgoing }, this.#request, body);
    const response = await (streamed ? Promise.race([streamed.opened, reply]) : reply).catch((error: unknown) => {
      finish();
      throw error;
    });
    if (streamed?.isOpen) context.later("stream", streamed.endWith(reply).finally(finish));
    else if (isEventStream(response)) outgoing.whenSent(finish);
    else finish();
    return call.isWatched ? markWatched(response) : response;
  }

  async #withNewSession(answered: Response): Promise<Response> {
    const reply = await answered.json<{ result?: { protocolVersion: string } }>();
    const headers = reply.result && { [SESSION_HEADER]: this.#state.sessions.start(reply.result.protocolVersion) };
    return Response.json(reply, { headers });
  }

  /** The client has stopped listening. Its job goes on, and a repeat of the call joins it. */
  #cancel({ id }: Session, messageId: RpcId | undefined): void {
    if (messageId === undefined) return;
    // SDK clients resume even the stream of a call that they gave up on, and then throw its result away.
    this.#state.replays.cancel(id, messageId);
    this.#state.calls.cancelled(id, messageId, this.#context.request.requestId);
  }

  #end({ id }: Session): Response {
    this.#state.sessions.end(id);
    this.#state.replays.forget(id);
    this.#state.calls.abort((call) => call.sessionId === id);
    return Response.json({});
  }

  /**
   * The server never sends unsolicited messages, so a GET can only be a client resuming a stream. It is answered by
   * calling get_job for the stream's job, with the JSON-RPC id of the original call.
   */
  async #resume(session: Session): Promise<Response> {
    const [streamId, eventNumber] = this.#request.headers.get("Last-Event-ID")?.split(".") ?? [];
    if (!streamId) return notAllowed();
    const replay = this.#state.replays.find(session.id, streamId);
    if (eventNumber === LAST_EVENT || replay?.cancelled) return nothingMore();
    if (!replay) {
      return rpcError(400, -32000, "That stream is unknown or its links have expired. get_job gives its result.");
    }
    const { jobId, until, ttlSeconds, messageId, progressToken, startedAt } = replay;
    const waitSeconds = Math.max(0, Math.ceil((until - Date.now()) / SECOND_MS));
    const params = { name: "get_job", arguments: { id: jobId, ttlSeconds, waitSeconds }, _meta: { progressToken } };
    const body = { jsonrpc: "2.0", id: messageId, method: "tools/call", params };
    const { linkBlocks } = clientOptions(this.#request, "legacy", session.protocolVersion);
    const client = { era: "legacy", linkBlocks, acceptsEvents: true, acceptsJson: false } as const;
    return asOneEvent(await this.#answer(body, client, session, startedAt), `${streamId}.${LAST_EVENT}`);
  }
}
