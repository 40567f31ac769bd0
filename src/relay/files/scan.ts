// Finds data URLs and bare base64 inside a text, which may be prose, Markdown, HTML, a mail or JSON.

import { extensionByContent } from "../../media/signatures.ts";
import { base64Length, decodeBase64 } from "./base64.ts";
import { after, ESCAPED_DIGIT, headAt, LINE_BREAK, LineReader, readBase64Run, unescaped } from "./base64-run.ts";
import type { FoundFile } from "./found-file.ts";

/** A file, and the characters of a text that spell it. */
export interface FileSpan {
  start: number;
  end: number;
  file: FoundFile;
}

/** `end` is where the search goes on, whether or not this is a file. */
type Candidate = Omit<FileSpan, "file"> & { file?: FoundFile | undefined };

const DATA_URL = /\bdata:([\w.+-]+\\?\/[\w.+-]+)?((?:;[\w.+=-]+){0,8}),/y;
/** Bare base64 is looked at only where this many of its characters stand in a row. */
const SHORTEST_RUN = 32;
const IS_OF_RUN = Array.from({ length: 128 }, (_, code) => /[\w+/\\-]/.test(String.fromCharCode(code)));
const OTHER_ESCAPE = /\\(?:u\w{4}|.)/y;
/** A compressed cursor or a part of a token is an id to be sent back, whatever its bytes are. */
const BEFORE_AN_ID = /(?:(?:cursor|token)\W{0,8}|[\w-]{16}\.)$/i;
const ENCLOSED: Record<string, RegExp> = { '"': /[^"\\\n]*(?=")/y, "'": /[^'\\\n]*(?=')/y, "(": /[^\s()]*(?=\))/y };

export const isIdKey = (key: string): boolean => BEFORE_AN_ID.test(key);

function percentDecoded(text: string): Uint8Array {
  const bytes = new TextEncoder().encode(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const digits = bytes[at] === 0x25 ? String.fromCharCode(...bytes.subarray(at + 1, at + 3)) : "";
    const isEscape = /^[0-9a-f]{2}$/i.test(digits);
    bytes[length++] = isEscape ? Number.parseInt(digits, 16) : (bytes[at] ?? 0);
    if (isEscape) at += 2;
  }
  return bytes.subarray(0, length);
}

/** Without base64, a data URL ends only at a closing quote or bracket, or with the text. */
function plainDataUrlAt(text: string, start: number, dataStart: number, mimeType: string | undefined): Candidate {
  const enclosed = ENCLOSED[text.charAt(start - 1)];
  const end = start === 0 ? text.length : enclosed && after(enclosed, text, dataStart);
  if (end === undefined || !mimeType) return { start, end: dataStart };
  const data = text.slice(dataStart, end);
  // An SVG is often written with its spaces. In anything else they show that this is prose.
  if (/\s/.test(data) && !/(<|%3C)\/svg(>|%3E)$/i.test(data.slice(-12))) return { start, end: dataStart };
  return { start, end, file: { bytes: percentDecoded(data), mimeType } };
}

function base64At(text: string, start: number, mimeType?: string): Candidate {
  const { end, isCertain } = readBase64Run(text, start);
  const bytes = isCertain ? decodeBase64(unescaped(text.slice(start, end))) : undefined;
  return { start, end, file: bytes && { bytes, mimeType } };
}

export function dataUrlAt(text: string, start: number): Candidate {
  DATA_URL.lastIndex = start;
  const [opening, type, parameters = ""] = DATA_URL.exec(text) ?? [];
  if (!opening) return { start, end: start + "data:".length };
  const dataStart = start + opening.length;
  const mimeType = type && unescaped(type);
  if (!/;base64$/i.test(parameters)) return plainDataUrlAt(text, start, dataStart, mimeType);
  return { ...base64At(text, after(LINE_BREAK, text, dataStart) ?? dataStart, mimeType), start };
}

function bareBase64At(text: string, start: number, minBytes: number): Candidate {
  // The letter of a JSON escape such as \n is not the first digit.
  if (text[start] === "\\" && after(ESCAPED_DIGIT, text, start) === undefined) {
    return { start, end: after(OTHER_ESCAPE, text, start) ?? start };
  }
  const firstLineEnd = new LineReader(text).read(start).end;
  if (BEFORE_AN_ID.test(text.slice(Math.max(0, start - 24), start))) return { start, end: firstLineEnd };
  // Only a line that begins a run can begin a file. Judging each line of a long run would take quadratic time.
  const { end } = readBase64Run(text, start, base64Length(minBytes));
  if (end - start < base64Length(minBytes)) return { start, end };
  // The first line may be a hash or a name that happens to stand above the file.
  const secondLine = after(LINE_BREAK, text, firstLineEnd) ?? end;
  const from = [start, secondLine].find((at) => at < end && extensionByContent(headAt(text, at, end)));
  return from === undefined ? { start, end } : base64At(text, from);
}

/** Where the next long run begins, or `until`. It tests a window from its end, and so skips most of any prose. */
function nextRun(text: string, from: number, until: number): number {
  for (let start = from; start + SHORTEST_RUN <= until; ) {
    let at = start + SHORTEST_RUN - 1;
    while (at >= start && IS_OF_RUN[text.charCodeAt(at)]) at--;
    if (at < start) return start;
    start = at + 1;
  }
  return until;
}

/** The files of at least `minBytes` in a text whose ends are certain, in order. */
export function filesInside(text: string, minBytes: number): FileSpan[] {
  const spans: FileSpan[] = [];
  let nextUrl = -1;
  for (let from = 0; from + minBytes <= text.length; ) {
    if (nextUrl < from) nextUrl = text.indexOf("data:", from);
    if (nextUrl < 0) nextUrl = text.length;
    const at = nextRun(text, from, nextUrl);
    if (at === text.length) break;
    const { start, end, file } = at === nextUrl ? dataUrlAt(text, at) : bareBase64At(text, at, minBytes);
    if (file && file.bytes.length >= minBytes) spans.push({ start, end, file });
    // A run that is no file may have swallowed the first letters of a data URL.
    from = Math.max(at + 1, !file && at < nextUrl ? Math.min(end, nextUrl) : end);
  }
  return spans;
}
