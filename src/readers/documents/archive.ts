import { configure, type FileEntry, Reader, ZipReader } from "@zip.js/zip.js/lib/zip-core-custom.js";
import { KIB, MIB } from "../../contract/limits.ts";
import type { RangedFile } from "../outline.ts";
import { broken, locked, MAX_UNPACKED_BYTES, pastLimit, Refusal } from "./limits.ts";
import { type Attributes, type XmlHandler, xmlSink } from "./xml.ts";

// workerd unpacks each chunk whole, and a chunk can grow a thousandfold. So chunks are small.
configure({ useWebWorkers: false, chunkSize: 8 * KIB, maxWorkers: Number.MAX_SAFE_INTEGER });

const BLOCK_BYTES = MIB;
const KEPT_BLOCKS = 4;
const MAX_ENTRIES = 20_000;
const MAX_ELEMENTS = 100_000;
/** The most that zip.js may ask for at once, which is the list of entries. */
const MAX_READ_BYTES = 4 * MIB;
/** Ordinary XML shrinks 5 to 50 times. */
const BOMB = { ratio: 300, bytes: 8 * MIB };
/** Office saves a file that has a password as a compound file, not as a zip. */
const COMPOUND_FILE = "d0cf11e0";

/** Reads the file in large blocks, since zip.js asks for many small ranges. */
class BlockReader extends Reader<RangedFile> {
  readonly #file: RangedFile;
  readonly #blocks = new Map<number, Uint8Array>();

  constructor(file: RangedFile) {
    super(file);
    this.#file = file;
    this.size = file.size;
  }

  override async readUint8Array(offset: number, length: number): Promise<Uint8Array<ArrayBuffer>> {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.size - offset, MAX_READ_BYTES)));
    if (length > MAX_READ_BYTES) throw pastLimit("its list of contents is", MAX_READ_BYTES);
    for (let filled = 0; filled < bytes.length; ) {
      const within = (offset + filled) % BLOCK_BYTES;
      const piece = (await this.#block(offset + filled - within)).subarray(within, within + bytes.length - filled);
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes;
  }

  async #block(offset: number): Promise<Uint8Array> {
    const block =
      this.#blocks.get(offset) ?? (await this.#file.read(offset, Math.min(BLOCK_BYTES, this.size - offset)));
    this.#blocks.set(offset, block);
    const [oldest = 0] = this.#blocks.keys();
    if (this.#blocks.size > KEPT_BLOCKS) this.#blocks.delete(oldest);
    return block;
  }
}

/** The zip that an Office or OpenDocument file is. Its parts are named in any letter case. */
export class Archive {
  readonly #entries = new Map<string, FileEntry>();
  #unpacked = 0;

  static async open(file: RangedFile): Promise<Archive> {
    const reader = new BlockReader(file);
    if ((await reader.readUint8Array(0, 4)).toHex() === COMPOUND_FILE) throw locked();
    const archive = new Archive();
    for await (const entry of new ZipReader(reader).getEntriesGenerator()) {
      if (!entry.directory) archive.#entries.set(entry.filename.replaceAll("\\", "/").toLowerCase(), entry);
      if (archive.#entries.size > MAX_ENTRIES) {
        throw new Refusal(`is too large to read as text: it holds over ${MAX_ENTRIES} files, which is the limit.`);
      }
    }
    // OpenDocument encrypts each part by itself, and says so in its manifest.
    if ((await archive.elements("META-INF/manifest.xml", "encryption-data")).length > 0) throw locked();
    return archive;
  }

  has(path: string): boolean {
    return this.#entries.has(path.toLowerCase());
  }

  /** Streams one part to `handler`. zip.js stops a part that grows past the size that it declares. */
  async readXml(path: string, handler: XmlHandler): Promise<void> {
    const entry = this.#entries.get(path.toLowerCase());
    if (!entry) throw broken("a part of it is missing");
    if (entry.encrypted) throw locked();
    const { uncompressedSize: size, compressedSize } = entry;
    if (size > BOMB.bytes && size > BOMB.ratio * compressedSize) {
      throw new Refusal(`looks like a zip bomb: a part of it unpacks to over ${BOMB.ratio} times its size.`);
    }
    // A part that is named again and again counts each time, and so does the work of opening it.
    this.#unpacked += Math.max(size, compressedSize, 8 * KIB);
    if (this.#unpacked > MAX_UNPACKED_BYTES) throw pastLimit("it unpacks to", MAX_UNPACKED_BYTES);
    await entry.getData(xmlSink(handler), { checkSignature: true });
  }

  /** The attributes of each element of that name in a small part. None if the part is missing. */
  async elements(path: string, name: string): Promise<Attributes[]> {
    const found: Attributes[] = [];
    const open: XmlHandler["open"] = (each, attributes) => {
      if (each !== name || found.push(attributes) <= MAX_ELEMENTS) return;
      throw new Refusal(
        `is too large to read as text: it lists over ${MAX_ELEMENTS} parts or links, which is the limit.`,
      );
    };
    if (this.has(path)) await this.readXml(path, { open });
    return found;
  }
}
