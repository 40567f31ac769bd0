import { SECOND_MS } from "../../contract/limits.ts";
import { keyOf, type Message, messagesIn, parseMessages } from "../../relay/messages.ts";
import { pause } from "../errors.ts";
import {
  type HttpResponse,
  isEventStream,
  isOk,
  MessageDropped,
  type MessageLimit,
  type StreamPosition,
  textsIn,
} from "./response.ts";

/** A call is given up after this many resumes in a row that bring nothing. */
const MAX_EMPTY_RESUMES = 4;
const PAUSE_MS = { least: 100, usual: SECOND_MS, most: 30 * SECOND_MS };
/** A stream that stays open this long shows that the server is at work, even if a gateway then cuts it. */
const LIVE_STREAM_MS = 30 * SECOND_MS;

/** Completes a sentence that begins with the server's name. */
export const NO_REPLY = "ended its answer without a reply; the request may have been carried out";

export interface ExchangeOptions {
  /** The ids of the requests that were sent. */
  ids: unknown[];
  signal: AbortSignal;
  limit?: MessageLimit;
  /** Takes each message or batch, as text and parsed, with the reply in it if it answers one of the requests. */
  deliver(text: string, parsed: unknown, reply: Message | undefined): Promise<void>;
  /** Sends a GET with these headers. Leave it out for protocol 2026-07-28 and later, where streams can't be resumed. */
  get?: ((headers: Record<string, string | undefined>) => Promise<HttpResponse>) | undefined;
  /** Ends a stream that may stay open after its last reply. */
  onAnswered?(response: HttpResponse): void;
}

/** Reads a server's answer to one POST, or its GET stream of messages that answer no request, and resumes either. */
export class Exchange {
  /** The ids of the requests that have no reply yet, by `keyOf`. */
  readonly unanswered: Map<string, unknown>;
  readonly position: StreamPosition = {};
  readonly #options: ExchangeOptions;
  #messagesRead = 0;

  constructor(options: ExchangeOptions) {
    this.#options = options;
    this.unanswered = new Map(options.ids.map((id) => [keyOf(id), id]));
  }

  /** Reads the replies, and resumes a stream that ends before them. Those that never came stay in `unanswered`. */
  async readReplies(response: HttpResponse): Promise<void> {
    await this.read(response);
    for (let failures = 0; this.unanswered.size > 0; ) {
      if (!this.position.lastEventId || !this.#options.get || failures >= MAX_EMPTY_RESUMES) return;
      await this.pause(failures);
      failures = (await this.resume()) === "alive" ? 0 : failures + 1;
    }
  }

  /** Waits as long as the server's `retry` field asks, doubled for each try that brought nothing. */
  pause(failures: number): Promise<void> {
    const { retryMs = PAUSE_MS.usual } = this.position;
    return pause(Math.min(PAUSE_MS.most, Math.max(PAUSE_MS.least, retryMs) * 2 ** failures), this.#options.signal);
  }

  async read(response: HttpResponse): Promise<void> {
    const { limit, deliver, onAnswered } = this.#options;
    try {
      for await (const text of textsIn(response, limit, this.position)) {
        const parsed = parseMessages(text);
        const messages = messagesIn(parsed);
        if (messages.length === 0) {
          limit?.onIgnored?.();
          continue;
        }
        const [reply] = messages.filter((each) => !("method" in each) && this.unanswered.delete(keyOf(each.id)));
        this.#messagesRead += 1;
        await deliver(text, parsed, reply);
        if (reply && this.unanswered.size === 0) onAnswered?.(response);
      }
    } catch (error) {
      // A stream that breaks is treated as one that ends.
      if (error instanceof MessageDropped) throw error;
    }
  }

  /** Opens a stream with GET, from the last event if there was one, and reads it to its end. */
  async resume(): Promise<"alive" | "empty" | "refused"> {
    const [{ lastEventId }, messagesRead] = [this.position, this.#messagesRead];
    const headers = { accept: "text/event-stream", "last-event-id": lastEventId };
    const response = await this.#options.get?.(headers).catch(() => undefined);
    if (!response) return "empty";
    if (!isOk(response) || !isEventStream(response)) {
      response.body.destroy();
      return response.statusCode >= 500 ? "empty" : "refused";
    }
    const openedAt = Date.now();
    await this.read(response);
    const hasNews = this.position.lastEventId !== lastEventId || this.#messagesRead > messagesRead;
    return hasNews || Date.now() - openedAt >= LIVE_STREAM_MS ? "alive" : "empty";
  }
}
