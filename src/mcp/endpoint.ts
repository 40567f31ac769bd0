import { isLegacyRequest } from "@modelcontextprotocol/server";
import { z } from "zod";
import type { Context } from "../context.ts";
import type { CallerLine } from "../generation/caller-line.ts";
import type { JobQueue } from "../generation/job-queue.ts";
import { SECOND_MS } from "../limits.ts";
import { parseJsonBody } from "../registry/input/json-body.ts";
import { type ClientOptions, clientOptions } from "./client-options.ts";
import { EVENT_STREAM_HEADERS, eventFrame } from "./event-stream.ts";
import { asSdkRequest, exchange } from "./exchange.ts";
import type { OpenCalls } from "./open-calls.ts";
import type { Sessions } from "./sessions.ts";
import { LAST_EVENT, type Resumable, StreamedCall } from "./streamed-call.ts";

export interface UserState {
  jobs: JobQueue;
  sessions: Sessions;
  calls: OpenCalls;
}

const SESSION_HEADER = "Mcp-Session-Id";

const rpcId = z.union([z.string(), z.number()]).optional().catch(undefined);

/** The little that routing needs of a message. The SDK validates the whole. */
const glanceSchema = z
  .object({
    id: rpcId,
    method: z.string(),
    params: z
      .object({ requestId: rpcId, _meta: z.object({ progressToken: rpcId }).optional() })
      .optional()
      .catch(undefined),
  })
  .optional()
  .catch(undefined);

const rpcError = (status: number, code: number, message: string, headers?: HeadersInit): Response =>
  Response.json({ jsonrpc: "2.0", id: null, error: { code, message } }, { status, headers });

const sessionNotFound = (): Response =>
  rpcError(404, -32001, "Session not found. Start a new one with initialize; your artifacts and jobs are kept.");

const notAllowed = (): Response =>
  rpcError(405, -32000, "Method not allowed. Send messages by POST.", { Allow: "POST, DELETE" });

/** Serves one request to /mcp, for clients of either era. */
export class McpEndpoint {
  readonly #state: UserState;
  readonly #context: Context;
  readonly #request: Request;
  #session: Resumable | undefined;

  constructor(state: UserState, context: Context, request: Request) {
    this.#state = state;
    this.#context = context;
    this.#request = request;
  }

  async serve(): Promise<Response> {
    const { method, headers } = this.#request;
    if (method === "POST") return this.#post();
    if (!headers.has(SESSION_HEADER) || (method !== "GET" && method !== "DELETE")) return notAllowed();
    const session = this.#enterSession();
    if (!session) return sessionNotFound();
    if (method === "GET") return this.#resume(session);
    this.#state.sessions.end(session.sessionId);
    this.#state.calls.abort((call) => call.sessionId === session.sessionId);
    return Response.json({});
  }

  #enterSession(): Resumable | undefined {
    const { sessions } = this.#state;
    const sessionId = this.#request.headers.get(SESSION_HEADER) ?? "";
    const protocolVersion = sessions.use(sessionId);
    this.#session = protocolVersion === undefined ? undefined : { sessions, sessionId, protocolVersion };
    return this.#session;
  }

  async #post(): Promise<Response> {
    let body: unknown;
    try {
      body = parseJsonBody(await this.#request.bytes());
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    if (body === undefined) return rpcError(400, -32700, "Parse error: the body is not JSON.");
    if (Array.isArray(body) && body.length === 0) return rpcError(400, -32600, "Invalid Request: the batch is empty.");
    const sdkRequest = asSdkRequest(this.#request);
    const era = (await isLegacyRequest(sdkRequest, body)) ? "legacy" : "modern";
    const message = glanceSchema.parse(body);
    const startsSession = era === "legacy" && message?.method === "initialize";
    if (era === "legacy" && !startsSession && this.#request.headers.get(SESSION_HEADER) && !this.#enterSession()) {
      return sessionNotFound();
    }
    const sessionId = this.#session?.sessionId;
    if (sessionId && message?.method === "notifications/cancelled") {
      // The client has stopped listening. Its job goes on, and a repeat of the call joins it.
      this.#state.calls.abort((call) => call.sessionId === sessionId && call.messageId === message.params?.requestId);
    }
    const client = clientOptions(this.#request, era, this.#session?.protocolVersion);
    const answer = await this.#answer(client, sdkRequest, body, Date.now());
    return inAcceptedType(client, startsSession && answer.ok ? await this.#withNewSession(answer) : answer);
  }

  async #withNewSession(answer: Response): Promise<Response> {
    const reply = await answer.json<{ result?: { protocolVersion: string } }>();
    const headers = reply.result && { [SESSION_HEADER]: this.#state.sessions.start(reply.result.protocolVersion) };
    return Response.json(reply, { headers });
  }

  /** The server sends nothing unasked, so GET only resumes. It goes on as get_job, under the first call's id. */
  async #resume({ sessions, sessionId, protocolVersion }: Resumable): Promise<Response> {
    const [streamId, place] = this.#request.headers.get("Last-Event-ID")?.split(".") ?? [];
    if (!streamId) return notAllowed();
    if (place === LAST_EVENT) return new Response(null, { status: 204 });
    const replay = sessions.findReplay(sessionId, streamId);
    if (!replay)
      return rpcError(400, -32000, "That stream is unknown or its links have expired. get_job gives its result.");
    const { jobId, until, ttlSeconds, requestId, progressToken, startedAt } = replay;
    const waitSeconds = Math.max(0, Math.ceil((until - Date.now()) / SECOND_MS));
    const params = { name: "get_job", arguments: { id: jobId, ttlSeconds, waitSeconds }, _meta: { progressToken } };
    const client = {
      ...clientOptions(this.#request, "legacy", protocolVersion),
      tools: undefined,
      acceptsEvents: true,
      acceptsJson: false,
    };
    const body = { jsonrpc: "2.0", id: requestId, method: "tools/call", params };
    return inAcceptedType(
      client,
      await this.#answer(client, asSdkRequest(this.#request), body, startedAt),
      `${streamId}.${LAST_EVENT}`,
    );
  }

  async #answer(client: ClientOptions, sdkRequest: Request, body: unknown, startedAt: number): Promise<Response> {
    const { calls, jobs } = this.#state;
    const message = glanceSchema.parse(body);
    const request = { ...this.#context.request, sessionId: this.#session?.sessionId };
    const call = calls.open({ ...request, apiKeyId: this.#context.caller.apiKeyId, messageId: message?.id });
    const streamed =
      client.acceptsEvents && message?.method === "tools/call" && message.id !== undefined
        ? new StreamedCall(
            call.controller,
            { requestId: message.id, progressToken: message.params?._meta?.progressToken, startedAt },
            this.#session,
          )
        : undefined;
    const line: CallerLine = streamed ?? { signal: call.controller.signal };
    const cleanUps: (() => void)[] = [];
    const whenSent = (cleanUp: () => void): number => cleanUps.push(cleanUp);
    const finish = (): void => {
      calls.close(call);
      for (const cleanUp of cleanUps) cleanUp();
    };
    const answer = exchange({ ...this.#context, request, jobs, line, client, whenSent }, sdkRequest, body);
    if (streamed) {
      const { response, sent } = streamed.respond(answer);
      this.#context.later("stream", sent.finally(finish));
      return response;
    }
    const response = await answer.catch((error: unknown) => {
      finish();
      throw error;
    });
    if (cleanUps.length === 0 || !response.body) {
      finish();
      return response;
    }
    const { readable, writable } = new IdentityTransformStream();
    void response.body.pipeTo(writable).then(finish, finish);
    return new Response(readable, response);
  }
}

/** JSON by default, and one event for a client that accepts nothing else. */
async function inAcceptedType(client: ClientOptions, response: Response, eventId?: string): Promise<Response> {
  if (client.acceptsJson || response.status !== 200 || !response.headers.get("Content-Type")?.includes("json"))
    return response;
  const headers = {
    ...Object.fromEntries([...response.headers].filter(([name]) => name.startsWith("mcp-"))),
    ...EVENT_STREAM_HEADERS,
  };
  return new Response(eventFrame(await response.text(), eventId), { headers });
}
