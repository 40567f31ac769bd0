import { RegistryError } from "../errors.ts";
import type { CallerLine, Wait } from "../generation/caller-line.ts";
import { randomSecret } from "../ids.ts";
import { SECOND_MS } from "../limits.ts";
import { EventStream, eventFrame } from "./event-stream.ts";
import type { Replay, Sessions } from "./sessions.ts";

export const LAST_EVENT = "end";
const HEARTBEAT = ": waiting\n\n";
/** A reader that is merely slow must not hold up the result. */
const PROBE_MS = 250;

export interface Resumable {
  sessions: Sessions;
  sessionId: string;
  protocolVersion: string;
}

/**
 * A tool call that turns into an event stream once it has to wait: for progress, to notice that its caller has gone,
 * and so that a session's client can resume it. A call that needs no wait stays a plain JSON reply.
 */
export class StreamedCall implements CallerLine {
  readonly signal: AbortSignal;
  readonly #controller: AbortController;
  readonly #call: Omit<Replay, keyof Wait>;
  readonly #resumable: Resumable | undefined;
  readonly #streamId = randomSecret(12);
  readonly #opened = Promise.withResolvers<Response>();
  #stream: EventStream | undefined;
  #linkLifeMs = 0;
  #events = 0;

  constructor(controller: AbortController, call: Omit<Replay, keyof Wait>, resumable?: Resumable) {
    this.signal = controller.signal;
    this.#controller = controller;
    this.#call = call;
    this.#resumable = resumable;
  }

  #eventId(place: string | number = this.#events++): string | undefined {
    return this.#resumable && `${this.#streamId}.${place}`;
  }

  waiting(wait: Wait): void {
    this.#stream = new EventStream(() => this.#controller.abort());
    this.#opened.resolve(this.#stream.response);
    if (!this.#resumable) return;
    const { sessions, sessionId, protocolVersion } = this.#resumable;
    this.#linkLifeMs = wait.ttlSeconds * SECOND_MS;
    sessions.keepReplay(sessionId, this.#streamId, { ...this.#call, ...wait }, wait.until + this.#linkLifeMs);
    // The first event gives the client an id to resume from. Clients before 2025-11-25 fail on its empty data.
    void this.#stream.write(
      `id: ${this.#eventId()}\nretry: 500\n${protocolVersion >= "2025-11-25" ? "data: \n" : ""}\n`,
    );
  }

  progress(message: string): void {
    const { progressToken, startedAt } = this.#call;
    const params = { progressToken, progress: (Date.now() - startedAt) / SECOND_MS, message };
    const notification = JSON.stringify({ jsonrpc: "2.0", method: "notifications/progress", params });
    void this.#stream?.write(progressToken === undefined ? HEARTBEAT : eventFrame(notification, this.#eventId()));
  }

  async probe(): Promise<void> {
    if (!this.#stream) return;
    const patience = new AbortController();
    const slow = scheduler.wait(PROBE_MS, { signal: patience.signal }).catch(() => undefined);
    await Promise.race([this.#stream.write(HEARTBEAT), slow]);
    patience.abort();
  }

  /** `answer` itself if it comes before any wait, else a stream that ends with it. `sent` settles after that end. */
  respond(answer: Promise<Response>): { response: Promise<Response>; sent: Promise<unknown> } {
    return { response: Promise.race([this.#opened.promise, answer]), sent: this.#finish(answer) };
  }

  async #finish(answer: Promise<Response>): Promise<void> {
    try {
      const response = await answer;
      const hasGone = this.signal.aborted && !(this.signal.reason instanceof RegistryError);
      if (!this.#stream || hasGone) return;
      this.#resumable?.sessions.expireReplay(this.#streamId, Date.now() + this.#linkLifeMs);
      await this.#stream.write(eventFrame(await response.text(), this.#eventId(LAST_EVENT)));
    } finally {
      await this.#stream?.close();
    }
  }
}
