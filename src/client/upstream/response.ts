// The responses of a Streamable HTTP server, for `wrap` on Node and for a connector in the Worker.
import { createParser } from "eventsource-parser";
import { KIB, MIB } from "../../contract/limits.ts";
import { isObject, type JsonObject } from "../../relay/json/values.ts";
import { MAX_MESSAGE_BYTES, messagesIn, parseMessages } from "../../relay/messages.ts";

export interface HttpResponse {
  statusCode: number;
  /** Their names are in lower case. */
  headers: Record<string, string | string[] | undefined>;
  body: AsyncIterable<Uint8Array> & { destroy(): unknown };
}

/** How far a stream of events has been read, so that it can be resumed. */
export interface StreamPosition {
  lastEventId?: string | undefined;
  retryMs?: number;
}

/** Bounds a message's size and memory. The methods may wait for memory, or throw `MessageDropped`. */
export interface MessageLimit {
  maxBytes: number;
  /** Called as a message arrives, with its bytes so far. */
  onBytes?(bytes: number): Promise<void>;
  /** Called when it is whole, before it is parsed. */
  onText?(text: string): Promise<void>;
  /** Called if the text then turns out not to be a JSON-RPC message. */
  onIgnored?(): void;
}

/** A server's message was not passed on. The error's text completes a sentence that begins with the server's name. */
export class MessageDropped extends Error {}

export class MessageTooLarge extends MessageDropped {
  constructor(maxBytes: number) {
    super(`sent a message larger than the limit of ${maxBytes / MIB} MiB, which was dropped`);
  }
}

const MAX_REDIRECTS = 3;
/** Room for an event's field names and its id. */
const FRAMING_BYTES = KIB;

export const isOk = ({ statusCode }: HttpResponse): boolean => statusCode >= 200 && statusCode < 300;

export const isEventStream = ({ headers }: HttpResponse): boolean =>
  /^text\/event-stream/i.test(String(headers["content-type"]));

/** The protocol says 404 for an unknown session, but many servers say 400, as they do for a bad request. */
export const mayMeanNoSession = ({ statusCode }: HttpResponse): boolean => [400, 404].includes(statusCode);

/** Where to send the request again. A redirect is followed only within the origin, since headers may hold a credential. */
export function redirectOf({ statusCode, headers: { location } }: HttpResponse, from: URL, followed: number) {
  if (![307, 308].includes(statusCode) || typeof location !== "string" || followed >= MAX_REDIRECTS) return undefined;
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  return to?.origin === from.origin ? to : undefined;
}

async function* events({ body }: HttpResponse, limit: MessageLimit, position: StreamPosition): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  const texts: string[] = [];
  const parser = createParser({
    onEvent({ id, event = "message", data }) {
      position.lastEventId = id ?? position.lastEventId;
      if (data && event === "message") texts.push(data);
    },
    onRetry(ms) {
      position.retryMs = ms;
    },
  });
  let size = 0;
  for await (const chunk of body) {
    const piece = decoder.decode(chunk, { stream: true });
    parser.feed(piece);
    // Counts only the bytes of the unfinished event. A blank line ends an event, also one that has no data.
    size = texts.length > 0 || /\n\r?\n$/.test(piece.slice(-3)) ? 0 : size + chunk.length;
    if (size > limit.maxBytes + FRAMING_BYTES) throw new MessageTooLarge(limit.maxBytes);
    if (size > 0) await limit.onBytes?.(size);
    while (texts.length > 0) yield texts.shift() as string;
  }
}

async function* wholeBody({ body, headers }: HttpResponse, limit: MessageLimit): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  const pieces: string[] = [];
  const declared = Number(headers["content-length"] ?? 0);
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (Math.max(size, declared) > limit.maxBytes) throw new MessageTooLarge(limit.maxBytes);
    pieces.push(decoder.decode(chunk, { stream: true }));
    await limit.onBytes?.(size);
  }
  yield pieces.splice(0).join("");
}

/** The text of each message in a response, which is either JSON or a stream of events. */
export async function* textsIn(
  response: HttpResponse,
  limit: MessageLimit = { maxBytes: MAX_MESSAGE_BYTES },
  position: StreamPosition = {},
): AsyncGenerator<string> {
  for await (const text of isEventStream(response) ? events(response, limit, position) : wholeBody(response, limit)) {
    if (text.length > limit.maxBytes) throw new MessageTooLarge(limit.maxBytes);
    await limit.onText?.(text);
    // In JSON a line break can only be white space. On standard output or in an event it would end the message.
    yield text.trimEnd().replace(/[\r\n]/g, " ");
  }
}

/** The JSON-RPC error in the body of a refusal, if one comes in time. */
export async function errorIn(response: HttpResponse, patienceMs: number): Promise<JsonObject | undefined> {
  const timer = setTimeout(() => response.body.destroy(), patienceMs);
  try {
    for await (const text of textsIn(response, { maxBytes: 64 * KIB })) {
      const error = messagesIn(parseMessages(text))[0]?.error;
      if (isObject(error) && typeof error.code === "number" && typeof error.message === "string") return error;
    }
  } catch {
    // The status says enough.
  } finally {
    clearTimeout(timer);
  }
  return undefined;
}
