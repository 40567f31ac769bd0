import { KIB, MAX_IMAGE_BYTES } from "../../contract/limits.ts";
import { valueAt } from "../../relay/json/values.ts";
import { END_OF_EVENT, EventSplitter, startsLikeEvents } from "./event-splitter.ts";
import type { ImageBuffer } from "./image-buffer.ts";
import type { JsonSelection } from "./json-scanner.ts";
import { ProviderError } from "./provider.ts";

/** Large enough that the cost per read does not matter, small enough for its text to be garbage-collected cheaply. */
const CHUNK_BYTES = 64 * KIB;
/** The largest image in base64, with room for escapes and line breaks. */
const MAX_REPLY_BYTES_PER_IMAGE = MAX_IMAGE_BYTES * 1.5;

export type ReplyEvent =
  /** A watched object has closed. Its image, if it has one, is the current one in the buffer. */
  | { kind: "object"; value: unknown }
  /** The reply has ended, or one event of a streamed reply. `value` is all of it but the images. */
  | { kind: "outline"; value: unknown };

export interface ReplyShape extends JsonSelection {
  /** Reading stops with an error once the reply is longer than this many images of the largest size. */
  maxImages: number;
}

/** Reads through one buffer, which saves about 20 MB of garbage over a large reply. */
function chunkReader(
  stream: ReadableStream<Uint8Array>,
): Pick<ReadableStreamDefaultReader<Uint8Array>, "read" | "cancel"> {
  let reader: ReadableStreamBYOBReader;
  try {
    reader = stream.getReader({ mode: "byob" });
  } catch {
    // Not a byte stream.
    return stream.getReader();
  }
  let buffer = new ArrayBuffer(CHUNK_BYTES);
  return {
    cancel: () => reader.cancel(),
    async read() {
      const result = await reader.read(new Uint8Array(buffer));
      if (result.value) buffer = result.value.buffer;
      return result;
    },
  };
}

/** Yields a provider's bytes, each chunk valid until the next, and cancels what is left unread. */
export async function* readChunks(
  stream: ReadableStream<Uint8Array> | null,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  if (!stream) return;
  const reader = chunkReader(stream);
  const cancel = (): void => void reader.cancel().catch(() => {});
  signal.addEventListener("abort", cancel);
  try {
    while (!signal.aborted) {
      const { done, value } = await reader.read();
      if (done) break;
      yield value;
    }
  } catch {
    signal.throwIfAborted();
    throw new ProviderError("The connection to the provider dropped during its reply. Try again.");
  } finally {
    signal.removeEventListener("abort", cancel);
    cancel();
  }
  signal.throwIfAborted();
}

/** A count of tokens in a reply. The maximum is far above any real call's, and keeps nonsense out of the daily totals. */
export function tokensAt(reply: unknown, ...path: string[]): number | undefined {
  const count = valueAt(reply, ...path);
  return typeof count === "number" && Number.isInteger(count) && count >= 0 && count <= 1e8 ? count : undefined;
}

function unreadable(problem: string): ProviderError {
  return new ProviderError(
    `The provider's reply ${problem}. Try again; if it persists, check the provider's base URL and any proxy before it.`,
  );
}

/** Reads a reply that is JSON, or server-sent events of JSON, decoding each selected base64 string into `buffer`. */
export async function* scanReply(
  body: ReadableStream<Uint8Array> | null,
  shape: ReplyShape,
  buffer: ImageBuffer,
  signal: AbortSignal,
): AsyncGenerator<ReplyEvent> {
  // Loaded by the first reply, to keep the Worker's start short.
  const { JsonScanner } = await import("./json-scanner.ts");
  let scanner: InstanceType<typeof JsonScanner> | undefined;
  /** The current event's data is not JSON, such as `[DONE]`. */
  let isSkipping = false;

  /** A reply that is plain JSON counts as one event. */
  async function* scan(pieces: Iterable<string | typeof END_OF_EVENT>): AsyncGenerator<ReplyEvent> {
    for (const piece of pieces) {
      if (piece === END_OF_EVENT) {
        if (scanner) yield { kind: "outline", value: scanner.finish() };
        scanner = undefined;
        isSkipping = false;
      } else if (scanner || (!isSkipping && piece.trimStart().startsWith("{"))) {
        scanner ??= new JsonScanner(shape);
        for (const event of scanner.push(piece)) {
          if (event.kind === "object") yield event;
          else await buffer.appendBase64(event.text, event.last);
        }
      } else isSkipping ||= piece.trim() !== "";
    }
  }

  const splitter = new EventSplitter();
  const decoder = new TextDecoder();
  let received = 0;
  let firstChar = "";
  try {
    for await (const chunk of readChunks(body, signal)) {
      received += chunk.length;
      if (received > shape.maxImages * MAX_REPLY_BYTES_PER_IMAGE) throw new RangeError("The reply has no end.");
      const text = decoder.decode(chunk, { stream: true });
      firstChar ||= text.trimStart().charAt(0);
      // The content decides, not its type: a gateway may ignore a request to stream, or mislabel the stream.
      if (startsLikeEvents(firstChar)) yield* scan(splitter.push(text));
      else if (firstChar === "{") yield* scan([text]);
      else if (firstChar) throw unreadable(firstChar === "<" ? "is an HTML page, not JSON" : "is not a JSON object");
    }
    if (firstChar === "") throw unreadable("is empty");
    yield* scan([END_OF_EVENT]);
  } catch (error) {
    if (error instanceof RangeError) throw unreadable("is far longer than its images need");
    throw error instanceof SyntaxError ? unreadable("is JSON that is broken or cut short") : error;
  }
}
