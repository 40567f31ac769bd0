import { MessageDropped, type MessageLimit } from "../../client/upstream/response.ts";
import { RegistryError } from "../../contract/errors.ts";
import { KIB, MIB, MINUTE_MS, SECOND_MS } from "../../contract/limits.ts";
import { countJson } from "../../media/json.ts";
import type { BodyLimit } from "../../platform/limited-body.ts";
import { MEMORY, type MemoryLease } from "../../platform/memory-budget.ts";
import { TransferWatch } from "../../platform/transfer-watch.ts";

export const MAX_CONNECTOR_MESSAGE_BYTES = 12 * MIB;

/** A message is held as pieces, as text, parsed, and as its files, and then lies as garbage for a while. */
const MEMORY_PER_BYTE = 6;
const MEMORY_PER_VALUE = 200;
const MOST_MEMORY = 80 * MIB;
/** Less than this is not counted, so that ordinary calls never wait. A lease also grows by this much at a time. */
const STEP = 512 * KIB;
const LONGEST_SILENCE_MS = MINUTE_MS;
/** A transfer that holds more than its user's share may take this long, if others are waiting for memory. */
const LONGEST_PAST_SHARE_MS = 10 * SECOND_MS;

const LIMIT_WORDS = `the limit of ${MAX_CONNECTOR_MESSAGE_BYTES / MIB} MiB for a connector's message`;

export const CLIENT_BODY_LIMIT: BodyLimit = {
  maxBytes: MAX_CONNECTOR_MESSAGE_BYTES,
  memoryFor: (bytes) => bytes * MEMORY_PER_BYTE,
  tooLarge: () =>
    new RegistryError(
      "payload_too_large",
      `The request is past ${LIMIT_WORDS}. Store the file, and pass artifact://ID?as=url.`,
    ),
};

/** The memory that one message holds, from its first byte until it has been passed on. */
export class MessageMemory {
  readonly #user: string;
  readonly #signal: AbortSignal;
  #lease: MemoryLease | undefined;
  #watch: TransferWatch | undefined;
  /** Of the message as it will be sent on. */
  #bytes = 0;
  #downloadedBytes = 0;
  /** The time that the present transfer has taken, without its own waits for memory. */
  #transferMs = 0;
  #movedAt: number | undefined;

  constructor(user: string, signal: AbortSignal, lease?: MemoryLease) {
    this.#user = user;
    this.#signal = signal;
    this.#lease = lease;
  }

  get isCounted(): boolean {
    return this.#lease !== undefined;
  }

  async #cover(memory: number): Promise<void> {
    if (memory <= (this.#lease?.bytes ?? STEP)) return;
    // Time spent waiting here is not the other side's fault.
    this.unwatch();
    if (this.#lease) await this.#lease.resize(memory + STEP, this.#signal);
    else this.#lease = await MEMORY.bodies.reserve(this.#user, memory + STEP, this.#signal);
  }

  /** Call it before a message is parsed: four million empty lists fit in one, but not in memory. */
  async coverText(text: string): Promise<void> {
    this.unwatch();
    this.#transferMs = 0;
    this.#bytes = text.length;
    const memory = text.length * MEMORY_PER_BYTE + countJson(text).values * MEMORY_PER_VALUE;
    if (memory > MOST_MEMORY) throw new RegistryError("payload_too_large", "The message holds too many JSON values.");
    await this.#cover(memory);
  }

  /** For a stored file that a call's arguments are made from. */
  async coverDownload(bytes: number): Promise<void> {
    this.#downloadedBytes += bytes;
    await this.coverInput(0);
  }

  /** For what is put into a call's arguments. */
  async coverInput(bytes: number): Promise<void> {
    this.#bytes += bytes;
    const most = Math.max(this.#bytes, this.#downloadedBytes);
    if (most > MAX_CONNECTOR_MESSAGE_BYTES)
      throw new RegistryError("payload_too_large", `It is past ${LIMIT_WORDS}. Use as=url, if the tool takes a link.`);
    await this.#cover(most * MEMORY_PER_BYTE);
  }

  /** Reports bytes that moved. `giveUp` is called if the transfer then stalls, or is slow while others need its memory. */
  moved(bytes: number, giveUp: () => void): void {
    if (!this.#lease) return;
    this.#watch ??= new TransferWatch(this.#lease, ({ silentMs }) => silentMs > LONGEST_SILENCE_MS, giveUp);
    this.#watch.moved(bytes);
    this.#transferMs += Date.now() - (this.#movedAt ?? Date.now());
    this.#movedAt = Date.now();
    const isPastShare = this.#lease.bytes > MEMORY.bodies.limits.bytesPerUser;
    if (isPastShare && this.#transferMs > LONGEST_PAST_SHARE_MS && this.#lease.isWanted()) giveUp();
  }

  unwatch(): void {
    this.#watch?.stop();
    this.#watch = undefined;
    this.#transferMs += Date.now() - (this.#movedAt ?? Date.now());
    this.#movedAt = undefined;
  }

  /** It can then be used for the next message. */
  release(): void {
    this.unwatch();
    this.#lease?.release();
    this.#lease = undefined;
    this.#transferMs = 0;
  }

  /** For the server's messages. `onStalled` must end the stream that they come on. */
  asLimit(onStalled: () => void): MessageLimit {
    let bytesBefore = 0;
    const drop = (error: unknown): never => {
      const isTooMany = error instanceof RegistryError && error.code === "payload_too_large";
      const why = isTooMany ? "with too many JSON values" : "while too many large ones were under way";
      throw new MessageDropped(`sent a message ${why}, which was dropped`);
    };
    return {
      maxBytes: MAX_CONNECTOR_MESSAGE_BYTES,
      onBytes: async (bytes) => {
        await this.#cover(bytes * MEMORY_PER_BYTE).catch(drop);
        this.moved(Math.max(0, bytes - bytesBefore), onStalled);
        bytesBefore = bytes;
      },
      onIgnored: () => this.release(),
      onText: (text) => this.coverText(text).catch(drop),
    };
  }
}

const SLICE_CHARS = 16 * KIB;

/** Writes a text at the reader's pace, with no second copy of it. `onMoved` gets the bytes of each slice. */
export async function writeText(
  writer: WritableStreamDefaultWriter<Uint8Array>,
  text: string,
  onMoved: (bytes: number) => void,
): Promise<void> {
  const encoder = new TextEncoder();
  const buffer = new Uint8Array(3 * Math.min(text.length, SLICE_CHARS));
  onMoved(0);
  for (let at = 0; at < text.length; ) {
    // `encodeInto` stops when the buffer is full, and never inside a surrogate pair.
    const { read, written } = encoder.encodeInto(text.slice(at, at + buffer.length + 1), buffer);
    await writer.write(buffer.subarray(0, written));
    onMoved(written);
    at += read;
  }
}
