import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { BrokenSegment, readSegment, SEGMENT_NAME, type Segment, segmentName } from "../../contract/segment.ts";
import { CliError } from "../cli-error.ts";
import { folderExists } from "../folder.ts";

/** `segment` is its number or its file's name. */
export const broken = (segment: number | string, problem: string): CliError =>
  new CliError(`segment ${typeof segment === "number" ? segmentName(segment) : segment} ${problem}`, "evidence_broken");

/** Checks segments one after another, each against its seal, the pinned keys and the one before. */
export class Chain {
  first: Segment["header"] | undefined;
  last: Omit<Segment, "entries"> | undefined;
  entries = 0;
  copies = 0;
  /** The signer of each run of segments, or null if they are unsigned, with the run's first segment. */
  readonly signers: { publicKey: string | null; from: string }[] = [];
  readonly #pinned: string[];

  constructor(pinned: string[] = []) {
    this.#pinned = pinned;
  }

  async #read(name: string, bytes: Uint8Array): Promise<Segment> {
    const segment = await readSegment(bytes).catch((error: unknown) => {
      throw error instanceof BrokenSegment ? broken(name, error.message) : error;
    });
    const [, isCopy, number] = SEGMENT_NAME.exec(name) ?? [];
    const { header } = segment;
    if (header.number !== Number(number) || Boolean(isCopy) !== Boolean(header.copyOf)) {
      const content = `${header.copyOf ? "a copy from " : ""}segment ${header.number}`;
      throw broken(name, `is swapped or repeated: it holds ${content}`);
    }
    const isForeign = header.publicKey === null ? Boolean(isCopy) : !this.#pinned.includes(header.publicKey);
    if (this.#pinned.length > 0 && isForeign) {
      throw broken(name, header.publicKey ? `is signed with another key, ${header.publicKey}` : "is not signed");
    }
    return segment;
  }

  async add(name: string, bytes: Uint8Array): Promise<Segment> {
    const expected = this.last && segmentName(this.last.header.number + 1);
    if (expected && name !== expected) throw broken(expected, "is missing");
    const segment = await this.#read(name, bytes);
    const { header, sha256 } = segment;
    if (this.last && header.previous !== this.last.sha256) {
      throw broken(this.last.header.number, `is not the one that ${name} follows; one of them was replaced`);
    }
    if (this.signers.at(-1)?.publicKey !== header.publicKey)
      this.signers.push({ publicKey: header.publicKey, from: name });
    this.first ??= header;
    this.last = { header, sha256 };
    this.entries += header.entries;
    return segment;
  }

  async addCopy(name: string, bytes: Uint8Array): Promise<void> {
    await this.#read(name, bytes);
    this.copies++;
  }

  /** Checks the start and the end of the chain. A signature also vouches for the unsigned segments before it. */
  checkEnds(): void {
    const keptFrom = this.last?.header.keptFrom ?? 1;
    if (this.first && this.first.number > keptFrom) throw broken(keptFrom, "is missing");
    const signer = this.signers.at(-1);
    if (signer?.publicKey !== null) return;
    if (this.#pinned.length > 0) throw broken(signer.from, "is not signed");
    if (this.signers.length > 1) throw broken(signer.from, "is not signed, though the one before it is");
  }
}

/** The names of a folder's segments, oldest first, and then of its held copies. */
const segmentsIn = (dir: string): string[] =>
  (folderExists(dir) ? readdirSync(dir) : []).filter((name) => SEGMENT_NAME.test(name)).sort();

/** Yields each segment of a folder once it has passed. The caller ends with `chain.checkEnds()`. */
export async function* checkedSegments(dir: string, chain: Chain): AsyncGenerator<Segment> {
  for (const name of segmentsIn(dir)) {
    const bytes = readFileSync(join(dir, name));
    if (name.startsWith("held-")) await chain.addCopy(name, bytes);
    else yield await chain.add(name, bytes);
  }
  if (!chain.last) throw new CliError(`${dir} holds no segment; fill it with admin evidence pull`);
}
