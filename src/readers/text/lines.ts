// Finds lines by their bytes, without decoding them. A line ends with a line feed.
import { chunksOf } from "./stream.ts";

export interface TextSource {
  size: number;
  charset: string;
  read(range: { offset: number; length: number }): Promise<ReadableStream<Uint8Array>>;
}

/** A byte of the text, and the number of the line that it is in. */
export interface Position {
  offset: number;
  line: number;
}

const LINE_FEED = 0x0a;
const FIRST_TAIL_BYTES = 16_384;
const LARGEST_TAIL_BYTES = 1_048_576;

export const readBytes = async (source: TextSource, offset: number, length: number): Promise<Uint8Array> =>
  new Response(await source.read({ offset, length })).bytes();

/** The places that follow each line feed. In UTF-16, `bytes` must start at an even offset. */
export function* lineStartsIn(bytes: Uint8Array, charset: string): Generator<number> {
  for (let at = bytes.indexOf(LINE_FEED); at >= 0; at = bytes.indexOf(LINE_FEED, at + 1)) {
    if (charset === "utf-16le") {
      if (at % 2 === 0 && bytes[at + 1] === 0) yield at + 2;
    } else if (charset !== "utf-16be" || (at % 2 === 1 && bytes[at - 1] === 0)) yield at + 1;
  }
}

/**
 * Goes forward from `from` to the start of line `line`, or to byte `end` if that comes first.
 * A line feed that ends the text starts no line.
 */
export async function seekLine(source: TextSource, from: Position, line: number, end = source.size): Promise<Position> {
  if (from.line >= line || from.offset >= end) return from;
  let { offset, line: reached } = from;
  for await (const chunk of chunksOf(await source.read({ offset, length: end - offset }))) {
    for (const start of lineStartsIn(chunk, source.charset)) {
      if (offset + start < source.size && ++reached === line) return { offset: offset + start, line };
    }
    offset += chunk.length;
  }
  return { offset: end, line: reached };
}

/** Where the last `count` lines start, and how many they are. It reads from the end, so the file's size costs nothing. */
export async function seekTail(source: TextSource, count: number): Promise<{ offset: number; count: number }> {
  let found = 0;
  for (let end = source.size, window = FIRST_TAIL_BYTES; end > 0; window = Math.min(4 * window, LARGEST_TAIL_BYTES)) {
    const offset = Math.max(0, end - window - (end % 2));
    const bytes = await readBytes(source, offset, end - offset);
    const starts = Array.from(lineStartsIn(bytes, source.charset), (start) => offset + start).filter(
      (start) => start < source.size,
    );
    if (found + starts.length >= count) return { offset: starts.at(found - count) as number, count };
    found += starts.length;
    end = offset;
  }
  return { offset: 0, count: found + Math.min(1, source.size) };
}
