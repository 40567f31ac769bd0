import { Buffer } from "node:buffer";
import { crc32, deflateSync } from "node:zlib";

function chunk(type: string, data: Uint8Array): Buffer {
  const bytes = Buffer.alloc(data.length + 12);
  bytes.writeUInt32BE(data.length);
  bytes.write(type, 4);
  bytes.set(data, 8);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

/** Bytes that do not compress. The same seed gives the same bytes. */
export function noise(length: number, seed = 1): Uint8Array {
  const words = new Uint32Array(Math.ceil(length / 4));
  let state = seed;
  for (let index = 0; index < words.length; index++) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0;
    words[index] = state ^ (state >>> 15);
  }
  return new Uint8Array(words.buffer, 0, length);
}

export interface PngOptions {
  width?: number;
  height?: number;
  /** The exact size of the file, reached with a private chunk of noise. */
  bytes?: number;
  /** Different seeds give different colours and bytes. */
  seed?: number;
}

/** A valid PNG of one colour, 64 × 48 unless told. */
export function makePng({ width = 64, height = 48, bytes, seed = 1 }: PngOptions = {}): Uint8Array {
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 3, 0, 0, 0]);
  header.writeUInt32BE(width, 0);
  header.writeUInt32BE(height, 4);
  const parts = [
    Buffer.from("89504e470d0a1a0a", "hex"),
    chunk("IHDR", header),
    chunk("PLTE", noise(3, seed)),
    chunk("IDAT", deflateSync(Buffer.alloc((width + 1) * height))),
  ];
  const end = chunk("IEND", new Uint8Array(0));
  if (bytes !== undefined) {
    const smallest = Buffer.concat(parts).length + 2 * end.length;
    if (bytes < smallest) throw new RangeError(`A padded PNG of this size has at least ${smallest} bytes.`);
    parts.push(chunk("paDd", noise(bytes - smallest, seed)));
  }
  return new Uint8Array(Buffer.concat([...parts, end]));
}

/** A valid JPEG of 16 × 8. */
export function makeJpeg(): Uint8Array {
  return new Uint8Array(
    Buffer.from(
      "/9j/2wBDABALDA4MChAODQ4SERATGCgaGBYWGDEjJR0oOjM9PDkzODdASFxOQERXRTc4UG1RV19iZ2hnPk1xeXBkeFxlZ2P/2wBDARESEhgVGC8aGi9jQjhCY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2NjY2P/wAARCAAIABADASIAAhEBAxEB/8QAFQABAQAAAAAAAAAAAAAAAAAAAAT/xAAUEAEAAAAAAAAAAAAAAAAAAAAA/8QAFAEBAAAAAAAAAAAAAAAAAAAABf/EABQRAQAAAAAAAAAAAAAAAAAAAAD/2gAMAwEAAhEDEQA/AKwBRN//2Q==",
      "base64",
    ),
  );
}

/** A valid WebP of 16 × 8. */
export function makeWebp(): Uint8Array {
  return new Uint8Array(Buffer.from("UklGRh4AAABXRUJQVlA4TBEAAAAvD8ABAAdQxDKXqP+BiOh/AAA=", "base64"));
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
}
