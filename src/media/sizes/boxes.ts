import type { Source } from "./source.ts";

/** A box of the ISO base media format, which HEIF, AVIF and JPEG XL share. The offsets enclose its content. */
export interface Box {
  type: string;
  start: number;
  end: number;
}

export async function* boxes(source: Source, start = 0, end = Number.MAX_SAFE_INTEGER): AsyncGenerator<Box> {
  let at = start;
  while (at + 8 <= end) {
    const header = await source(at, 16);
    if (header.byteLength < 8) return;
    // A length of 1 says that a 64-bit one follows, and 0 that the box runs to the end.
    const isLarge = header.u32be(0) === 1;
    const length = isLarge ? Number(header.u64be(8)) : header.u32be(0) || end - at;
    const headerLength = isLarge ? 16 : 8;
    if (length < headerLength) return;
    yield { type: header.utf8(4, 8), start: at + headerLength, end: at + length };
    at += length;
  }
}

export async function findBox(source: Source, type: string, start?: number, end?: number): Promise<Box> {
  for await (const box of boxes(source, start, end)) {
    if (box.type === type) return box;
  }
  throw new RangeError(`The image has no ${type} box.`);
}
