import { KIB } from "../../contract/limits.ts";
import { type MessageMemory, writeText } from "./memory.ts";

/**
 * Each check is one of the 1,000 D1 queries that a request may make. After `promptChecks`, notifications wait `stepMs`
 * longer each time and go in groups, so that a call can report its progress for over three hours. Tests change these.
 */
export const PACING = { promptChecks: 300, stepMs: 100 };
const MOST_WAITING_CHARS = 64 * KIB;

export interface ReplyOptions {
  /** Runs before each group of messages leaves. If it throws, they don't. */
  check(): Promise<unknown>;
  /** Unless `beginEvents` is called before the first message. */
  format: "events" | "json";
  /** The memory of the message that is being sent. */
  memory: MessageMemory;
  /** The time between two comments on a stream. Only a write shows that the client has gone. */
  heartbeatMs: number;
  isBatch: boolean;
  /** Is aborted here when the client has gone or the check has failed, then with that error. */
  abort: AbortController;
}

/** The response to one request: a stream of events, or JSON. Events have no ids, so a client resumes nothing. */
export class Reply {
  readonly headers = new Headers();
  format: ReplyOptions["format"];
  readonly #begun = Promise.withResolvers<Response>();
  readonly #options: ReplyOptions;
  readonly #waiting: string[] = [];
  #writer: WritableStreamDefaultWriter<Uint8Array> | undefined;
  #writes: Promise<void> = Promise.resolve();
  #heartbeat: ReturnType<typeof setInterval> | null = null;
  #pause: ReturnType<typeof setTimeout> | null = null;
  #checks = 0;
  #messages = 0;

  constructor(options: ReplyOptions) {
    this.#options = options;
    this.format = options.format;
  }

  get response(): Promise<Response> {
    return this.#begun.promise;
  }

  get hasBegun(): boolean {
    return this.#writer !== undefined;
  }

  /** Answers with something else, unless the response has begun. */
  replaceWith(response: Response): void {
    this.#begun.resolve(response);
  }

  #begin(): WritableStreamDefaultWriter<Uint8Array> {
    if (this.#writer) return this.#writer;
    const { readable, writable } = new IdentityTransformStream();
    this.headers.set("Content-Type", this.format === "events" ? "text/event-stream" : "application/json");
    this.headers.set("Cache-Control", "no-store, no-transform");
    this.headers.set("X-Accel-Buffering", "no");
    this.#begun.resolve(new Response(readable, { headers: this.headers }));
    this.#writer = writable.getWriter();
    return this.#writer;
  }

  /** Begins a stream of events before its first message. */
  beginEvents(): void {
    if (this.#writer) return;
    this.format = "events";
    this.#begin();
    const beat = (): void => void this.#inTurn(() => this.#write(":\n\n"));
    this.#heartbeat = setInterval(beat, this.#options.heartbeatMs);
    beat();
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    this.#writes = this.#writes.then(work).catch((error: unknown) => this.#options.abort.abort(error));
    return this.#writes;
  }

  /** It also fails the write that is waiting. */
  #cutOff = (): void => {
    this.#options.abort.abort();
    this.#writer?.abort().catch(() => undefined);
  };

  #write(text: string, memory?: MessageMemory): Promise<void> {
    return writeText(this.#begin(), text, (bytes) => memory?.moved(bytes, this.#cutOff));
  }

  async #writeMessage(text: string, memory?: MessageMemory): Promise<void> {
    const isFirst = this.#messages++ === 0;
    if (this.format === "json" && !this.#options.isBatch) return isFirst ? this.#write(text, memory) : undefined;
    // The replies to a batch may come one by one, or as a list.
    const opening = this.format === "json" ? (isFirst ? "[" : ",") : "event: message\ndata: ";
    await this.#write(opening);
    await this.#write(this.format === "json" && text.startsWith("[") ? text.slice(1, -1) : text, memory);
    if (this.format === "events") await this.#write("\n\n");
  }

  #flush(memory?: MessageMemory): Promise<void> {
    clearTimeout(this.#pause);
    this.#pause = null;
    return this.#inTurn(async () => {
      // Taken first, so that the check is made after all of them arrived.
      const texts = this.#waiting.splice(0);
      if (texts.length === 0) return;
      this.#options.abort.signal.throwIfAborted();
      this.#checks += 1;
      await this.#options.check();
      for (const text of texts) await this.#writeMessage(text, memory);
    });
  }

  /** Resolves when the next message may follow. Only a notification may be held back, to go with later ones. */
  async send(text: string, isNotification = false): Promise<void> {
    const { memory } = this.#options;
    this.#waiting.push(text);
    // A client that has stopped reading may block an earlier write.
    memory.moved(0, this.#cutOff);
    const waitingChars = this.#waiting.reduce((sum, { length }) => sum + length, 0);
    if (!isNotification || memory.isCounted || waitingChars > MOST_WAITING_CHARS) return this.#flush(memory);
    const pauseMs = Math.max(0, this.#checks - PACING.promptChecks) * PACING.stepMs;
    this.#pause ??= setTimeout(() => void this.#flush(), pauseMs);
  }

  /** Resolves once all that was given to `send` has left, or failed to. */
  drained(): Promise<void> {
    return this.#flush();
  }

  /** `errors` are the registry's own, and need no check. With nothing sent, the response is an empty 202. */
  async end(errors: string[]): Promise<void> {
    clearInterval(this.#heartbeat);
    clearTimeout(this.#pause);
    this.#waiting.length = 0;
    if (!this.#writer && errors.length === 0) return this.replaceWith(new Response(null, { status: 202 }));
    await this.#inTurn(async () => {
      for (const text of errors) await this.#writeMessage(text);
      if (this.format === "json" && this.#options.isBatch) await this.#write("]");
      await this.#begin().close();
    });
  }
}
