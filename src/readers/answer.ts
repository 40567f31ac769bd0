// What a reader gives back, and how much of it fits in a reply.

/** A whole reply is at most 16,000 bytes. The rest is for the lines that say what this text is. */
export const ANSWER_BYTES = 14_000;

/** A file that is parsed whole, or searched for a pattern, may be this large. */
export const MAX_PARSED_BYTES = 25_000_000;

/** Of a table in the console. */
export const ROWS_PER_PAGE = 100;

export interface Answer {
  /** Our own sentences: what the text is, and what it leaves out. */
  about: string[];
  text: string;
  /** The `offset` at which the same call goes on. */
  nextOffset?: number;
  /** The numbers of the pages or sheets whose matches `text` has. */
  partsShown?: number[];
  /** A query's result, which `text` has as CSV. */
  table?: { columns: string[]; rows: (string | null)[][] };
}

const encoder = new TextEncoder();

export const byteLength = (text: string): number => encoder.encode(text).length;

/** As many whole characters from the start as take at most `bytes` in UTF-8. */
export function firstBytes(text: string, bytes: number): string {
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(Math.min(bytes, 3 * text.length))).read);
}

/** The same from the end. */
export function lastBytes(text: string, bytes: number): string {
  const encoded = encoder.encode(text.slice(Math.max(0, text.length - bytes - 1)));
  let start = Math.max(0, encoded.length - bytes);
  while (((encoded[start] ?? 0) & 0xc0) === 0x80) start += 1;
  return new TextDecoder().decode(encoded.subarray(start));
}

/** Ends in "…" if anything was cut. */
export function clippedToBytes(text: string, bytes: number): string {
  return firstBytes(text, bytes).length === text.length ? text : `${firstBytes(text, bytes - 3)}…`;
}

export const grouped = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ",");

export const twoDigits = (value: number): string => String(Math.floor(value)).padStart(2, "0");

export const amount = (count: number, noun: string, plural = `${noun}s`): string =>
  `${grouped(count)} ${count === 1 ? noun : plural}`;

/** Such as `line 3`, or `lines 3 to 5`. */
export const span = (noun: string, first: number, last: number): string =>
  first === last ? `${noun} ${grouped(first)}` : `${noun}s ${grouped(first)} to ${grouped(last)}`;

/** Someone else's words inside a sentence of ours. */
export const quoted = (text: string): string => JSON.stringify(clippedToBytes(text, 60));
