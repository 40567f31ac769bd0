import { MAX_MESSAGES_PER_BATCH } from "../../contract/limits.ts";
import { batchProblem, rpcError } from "../../mcp/rpc-message.ts";
import { asUtf8 } from "../../media/json.ts";
import { readLimitedBody } from "../../platform/limited-body.ts";
import { isObject, stringAt, valueAt } from "../../relay/json/values.ts";
import { isRequest, messagesIn, parseMessages, versionOf } from "../../relay/messages.ts";
import { CLIENT_BODY_LIMIT, MessageMemory } from "./memory.ts";

/** A client's request, read and looked at. A GET or DELETE has no message. */
export interface Incoming {
  httpMethod: string;
  /** The time before its body was read. */
  arrivedAt: number;
  /** The relay takes it away, so that it is not held while the server works. */
  message?: { text: string; parsed: unknown } | undefined;
  memory: MessageMemory;
  isBatch: boolean;
  /** It speaks 2026-07-28 or later. */
  isModern: boolean;
  /** Of the first request in it. */
  method?: string | undefined;
  /** It opens a stream for what the server sends unasked. */
  isListening: boolean;
  requestIds: unknown[];
  cancelledIds: unknown[];
  calledTools: string[];
}

function problemWith(parsed: unknown): string | undefined {
  if (![parsed].flat().every(isObject)) return "a message must be an object";
  if (!Array.isArray(parsed)) return undefined;
  if (parsed.length > MAX_MESSAGES_PER_BATCH) return `a batch holds at most ${MAX_MESSAGES_PER_BATCH} messages`;
  return batchProblem(parsed);
}

/** Gives a refusal for a body that is no message. Otherwise the caller must release `memory`. */
export async function readIncoming(request: Request, user: string, signal: AbortSignal): Promise<Incoming | Response> {
  const [httpMethod, arrivedAt] = [request.method, Date.now()];
  if (httpMethod !== "POST")
    return {
      httpMethod,
      arrivedAt,
      memory: new MessageMemory(user, signal),
      isBatch: false,
      isModern: false,
      isListening: httpMethod === "GET",
      requestIds: [],
      cancelledIds: [],
      calledTools: [],
    };
  const { bytes, lease } = await readLimitedBody(request, user, CLIENT_BODY_LIMIT);
  const memory = new MessageMemory(user, signal, lease);
  try {
    const text = asUtf8(bytes);
    bytes.buffer.transfer(0);
    await memory.coverText(text);
    const parsed = parseMessages(text);
    const problem = problemWith(parsed);
    if (problem) {
      memory.release();
      if (parsed === undefined) return rpcError(400, -32700, "Parse error: the body is not JSON.");
      return rpcError(400, -32600, `Invalid Request: ${problem}.`);
    }
    const messages = messagesIn(parsed);
    const requests = messages.filter(isRequest);
    const cancellations = messages.filter(({ method }) => method === "notifications/cancelled");
    // One without an id is recorded too, since a server might carry it out.
    const calls = messages.filter(({ method }) => method === "tools/call");
    return {
      httpMethod,
      arrivedAt,
      message: { text, parsed },
      memory,
      isBatch: Array.isArray(parsed),
      isModern: versionOf(requests[0]?.params) !== undefined,
      method: stringAt(requests[0], "method"),
      isListening: requests[0]?.method === "subscriptions/listen",
      requestIds: requests.map(({ id }) => id),
      cancelledIds: cancellations.map((each) => valueAt(each, "params", "requestId")),
      calledTools: calls.map((call) => stringAt(call, "params", "name") ?? ""),
    };
  } catch (error) {
    memory.release();
    throw error;
  }
}
