import { MAX_IMAGE_BYTES, MIB } from "../../contract/limits.ts";
import { MEMORY, type MemoryLease } from "../../platform/memory-budget.ts";
import { ProviderError } from "./provider.ts";

const FIRST_CAPACITY = 2 * MIB;
/** Some compatible APIs send a data URL. Decoding starts once there is enough text to tell. */
const DATA_URL_PREFIX = /^data:[^,]{0,100},/;
const PREFIX_CHARS = 106;

const brokenBase64 = (): ProviderError =>
  new ProviderError("The provider sent an image whose base64 is broken. Try again.");

/**
 * A reusable buffer that each image of a reply is decoded into. Its size counts against the isolate's memory budget.
 */
export class ImageBuffer {
  readonly #user: string;
  readonly #signal: AbortSignal;
  #lease: MemoryLease | undefined;
  #bytes = new Uint8Array(0);
  /** The image that `keep` set aside fills the buffer up to here, and the current one follows it. */
  #kept = 0;
  #end = 0;
  #undecoded = "";

  constructor(user: string, signal: AbortSignal) {
    this.#user = user;
    this.#signal = signal;
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.#makeRoom(bytes.length);
    if (this.#end + bytes.length > this.#bytes.length) throw this.#tooLarge();
    this.#bytes.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  /** Accepts base64 split at any point, with or without line breaks and padding. */
  async appendBase64(piece: string, last: boolean): Promise<void> {
    let text = this.#undecoded + piece;
    if (this.#end === this.#kept) {
      this.#undecoded = text;
      if (text.length < PREFIX_CHARS && !last) return;
      text = text.replace(DATA_URL_PREFIX, "");
    }
    // Only padding leaves a group of fewer than three bytes, and nothing may follow it.
    if ((this.#end - this.#kept) % 3 !== 0 && text.trim() !== "") throw brokenBase64();
    await this.#makeRoom(Math.ceil(text.length * 0.75));
    this.#undecoded = text.slice(this.#decode(text, last)).replace(/\s+/g, "");
    if (this.#undecoded.length >= (last ? 1 : 4)) throw this.#tooLarge();
  }

  /** Ends the current image. Its bytes are valid until the next append. */
  take(): Uint8Array {
    const image = this.#bytes.subarray(this.#kept, this.#end);
    this.#end = this.#kept;
    return image;
  }

  /** Ends the current image and, unless it is empty, sets it aside in place of the one kept before. */
  keep(): void {
    if (this.#end === this.#kept) return;
    this.#dropKept();
    this.#kept = this.#end;
  }

  get kept(): Uint8Array {
    return this.#bytes.subarray(0, this.#kept);
  }

  /** Frees the memory, and with it any image. The buffer can be used again. */
  release(): void {
    this.#lease?.release();
    this.#lease = undefined;
    this.#bytes = new Uint8Array(this.#bytes.buffer.transfer(0));
    this.#kept = 0;
    this.#end = 0;
  }

  /** Returns how many characters it used. */
  #decode(text: string, last: boolean): number {
    try {
      const lastChunkHandling = last ? "loose" : "stop-before-partial";
      const { read, written } = this.#bytes.subarray(this.#end).setFromBase64(text, { lastChunkHandling });
      this.#end += written;
      return read;
    } catch {
      throw brokenBase64();
    }
  }

  #dropKept(): void {
    if (this.#kept === 0) return;
    this.#bytes.copyWithin(0, this.#kept, this.#end);
    this.#end -= this.#kept;
    this.#kept = 0;
  }

  /** Makes room for `more` bytes, or for as many as the limit on one image allows. */
  async #makeRoom(more: number): Promise<void> {
    if (this.#end + more > MAX_IMAGE_BYTES) this.#dropKept();
    const needed = Math.min(this.#end + more, MAX_IMAGE_BYTES);
    if (needed <= this.#bytes.length) return;
    const doubled = Math.max(needed, FIRST_CAPACITY, this.#bytes.length * 2);
    // Growing holds the old and the new buffer for a moment. Past half the limit, going straight to the limit avoids
    // ever holding two buffers of nearly that size.
    const capacity = doubled > MAX_IMAGE_BYTES / 2 ? MAX_IMAGE_BYTES : doubled;
    if (this.#lease) await this.#lease.resize(capacity, this.#signal);
    else this.#lease = await MEMORY.images.reserve(this.#user, capacity, this.#signal);
    // `transfer` frees the old buffer now, not at the next garbage collection.
    this.#bytes = new Uint8Array(this.#bytes.buffer.transfer(capacity));
  }

  #tooLarge(): ProviderError {
    return new ProviderError(
      `The provider sent an image past the limit of ${MAX_IMAGE_BYTES / 1e6} MB. Ask for a smaller size, or for jpeg or webp.`,
    );
  }
}
