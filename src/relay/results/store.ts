// Stores the files of one result, each once.
import { normalizeMimeType } from "../../contract/kinds.ts";
import { SECOND_MS } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { causeOf, codeOf, messageOf } from "../failures.ts";
import type { FoundFile } from "../files/found-file.ts";
import { sha256 } from "../hash.ts";
import { MarkSource } from "../marks/mark.ts";
import type { Storage } from "./options.ts";

const UPLOADS_AT_ONCE = 4;
/** A text can simply stay in the result, so it does not wait long for a registry that is silent. */
const TEXT_TIMEOUT_MS = 15 * SECOND_MS;
const TEXT_BYTES_PER_MS = 200;
/** After one of these, the result's other files would only wait for the same answer. */
const STOPS_ALL = ["unavailable", "artifact_storage_failed", "unauthorized", "rate_limited"];

/** A file, and what became of it. Equal bytes have one entry. */
export interface Entry {
  file: FoundFile;
  name: string;
  /** For the check values of its marks. */
  source: MarkSource;
  asset?: Asset;
}

export class Store {
  /** Why uploads failed. */
  readonly causes = new Set<string>();
  /** For each file that is neither stored nor able to stay in the result, the words in its place. */
  readonly lost = new Map<Entry, string>();
  readonly #storage: Storage;
  readonly #nameOf: (file: FoundFile) => string;
  readonly #byHash = new Map<string, Entry>();
  readonly #byFile = new Map<FoundFile, Entry>();
  #isStopped = false;

  constructor(storage: Storage, nameOf: (file: FoundFile) => string) {
    this.#storage = storage;
    this.#nameOf = nameOf;
  }

  /** For a file that was given to `add`. */
  entryOf(file: FoundFile): Entry {
    return this.#byFile.get(file) as Entry;
  }

  /** Every file that is added from now on fails, for this cause. */
  stop(error: unknown): void {
    this.causes.add(causeOf(error));
    this.#isStopped = true;
  }

  /** Never rejects. Gives whether all of them are stored. */
  async add(files: FoundFile[]): Promise<boolean> {
    const queue = files.values();
    const work = async (): Promise<void> => {
      for (const file of queue) if (!this.#byFile.has(file)) await this.#addOne(file);
    };
    await Promise.all(Array.from({ length: UPLOADS_AT_ONCE }, work));
    return files.every((file) => this.entryOf(file).asset);
  }

  async #addOne(file: FoundFile): Promise<void> {
    const hash = sha256(file.bytes);
    const known = this.#byHash.get(hash);
    const entry: Entry = known ?? { file, name: this.#nameOf(file), source: new MarkSource(file.bytes) };
    this.#byHash.set(hash, entry);
    this.#byFile.set(file, entry);
    if (known || this.#isStopped) return;
    const type = normalizeMimeType(file.mimeType ?? "");
    // A string is text whatever it begins with or holds, which the registry could not tell from its bytes.
    const mimeType = file.isText ? `${type ?? "text/plain"}; charset=utf-8` : type;
    const timeoutMs = TEXT_TIMEOUT_MS + Math.floor(file.bytes.length / TEXT_BYTES_PER_MS);
    // Not `AbortSignal.timeout`: once it is combined with another signal, Node 20 may collect it before it fires.
    const deadline = file.isText ? new AbortController() : undefined;
    const timer = deadline && setTimeout(() => deadline.abort(new Error("The registry was too slow.")), timeoutMs);
    try {
      const details = { name: entry.name, mimeType, sha256: hash };
      entry.asset = await this.#storage.upload(file.bytes, details, deadline?.signal);
    } catch (error) {
      this.causes.add(causeOf(error));
      this.#isStopped ||= STOPS_ALL.includes(codeOf(error));
    } finally {
      if (timer) clearTimeout(timer);
    }
  }

  /** Gives up on those of the files that were not stored, and keeps a private copy of each. */
  async giveUp(files: FoundFile[]): Promise<void> {
    for (const entry of files.map((file) => this.entryOf(file))) {
      if (entry.asset || this.lost.has(entry)) continue;
      const copy = await this.#storage.keepCopy?.({ name: entry.name, bytes: entry.file.bytes }).then(
        (place) => `; a private copy is at ${place} `,
        (error: unknown) => `, and no copy could be kept: ${messageOf(error)}`,
      );
      this.lost.set(entry, `[${entry.name} was not stored${copy ?? ""}]`);
    }
  }
}
