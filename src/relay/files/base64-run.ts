// Reads base64 that stands inside a text, on one line or many, and finds where it ends.

import { extensionByContent, SIGNATURE_BYTES } from "../../media/signatures.ts";
import { decodeBase64 } from "./base64.ts";
import { isComplete, TAIL_BYTES } from "./endings.ts";

export interface Base64Run {
  end: number;
  /** False if its last line could as well be a word of the text. */
  isCertain: boolean;
}

// Inside JSON text, some encoders escape `/`, `+` and `=`, and all of them escape line breaks.
export const ESCAPED_DIGIT = /\\\/|\\u002[bBfF]/y;
export const LINE_BREAK = /(?:\r?\n|(?:\\r)?\\n)[ \t]*/y;
const STANDARD_DIGITS = /[A-Za-z0-9+/]*/y;
const URL_DIGITS = /[\w-]*/y;
const LETTERS_AND_NUMBERS = /[A-Za-z0-9]*/y;
const PADDING = /(?:=|\\u003[dD]){1,2}/y;
/** What may follow the last line on that line: nothing, or whatever closes a string, a tag or a comment. */
const CLOSING = /[ \t]*(?:$|[\r\n"'`)\]}<]|-->|\\["rn])/y;
const WORD = /^([A-Z]?[a-z]+|[A-Z]+|\d+)$/;
/** How the base64 of the commonest files begins: PNG, JPEG, GIF, RIFF, PDF, zip, gzip and WOFF. */
const OPENING = /iVBO|\/9j\/|R0lG|UklG|JVBE|UEsD|H4sI|d09G/y;
/** Encoders break lines at 60 to 76 characters. A far longer line was never broken, and the next is something else. */
const WIDEST_LINE = 1024;
/** This many lines after a file may happen to look like its own. */
const MOST_STRAY_LINES = 3;
/** Enough characters for `TAIL_BYTES`, even if each is escaped. */
const TAIL_CHARS = 12 * TAIL_BYTES;

/** Where a sticky pattern ends if it matches at `at`. */
export function after(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

const fromHex = (_: string, digits: string): string => String.fromCharCode(Number.parseInt(digits, 16));

export const unescaped = (run: string): string =>
  run.includes("\\") ? run.replace(/\\[rn]|\\(?=\/)/g, "").replace(/\\u00(..)/g, fromHex) : run;

const digitsIn = (run: string): string => unescaped(run).replace(/[^\w+/-]/g, "");

/** The first bytes of the base64 that begins at `start`. */
export function headAt(text: string, start: number, end: number): Uint8Array {
  const digits = digitsIn(text.slice(start, Math.min(end, start + 2 * SIGNATURE_BYTES)));
  return decodeBase64(digits.slice(0, digits.length - (digits.length % 4))) ?? new Uint8Array();
}

/** Reads lines of digits. A run has one alphabet, which its first `+`, `/`, `-` or `_` gives away. */
export class LineReader {
  readonly #text: string;
  #digits: RegExp | undefined;

  constructor(text: string) {
    this.#text = text;
  }

  /** `width` counts an escape as one digit. */
  read(start: number): { end: number; width: number } {
    const text = this.#text;
    let end = start;
    let skipped = 0;
    for (;;) {
      end = after(this.#digits ?? LETTERS_AND_NUMBERS, text, end) ?? end;
      if (!this.#digits && /[-+/_\\]/.test(text.charAt(end)) && after(LINE_BREAK, text, end) === undefined) {
        this.#digits = /[-_]/.test(text.charAt(end)) ? URL_DIGITS : STANDARD_DIGITS;
        continue;
      }
      const escaped = this.#digits === STANDARD_DIGITS ? after(ESCAPED_DIGIT, text, end) : undefined;
      if (escaped === undefined) break;
      skipped += escaped - end - 1;
      end = escaped;
    }
    if (end - start >= 2 && text.startsWith("-->", end - 2)) end -= 2;
    return { end, width: end - start - skipped };
  }
}

/** The end of a line, and how many digits the run has up to there. */
interface LineEnd {
  end: number;
  digits: number;
}

/** Gives a test of whether the base64 that begins at `start` is a whole file at some line's end. */
function completenessTest(text: string, start: number, minDigits: number): (at: LineEnd) => boolean {
  let head: Uint8Array | undefined;
  let extension: string | undefined;
  return ({ end, digits }) => {
    if (digits < minDigits) return false;
    if (!head) {
      head = headAt(text, start, end);
      extension = extensionByContent(head);
    }
    if (!extension) return false;
    const tailDigits = (digits % 4) + 4 * Math.ceil(TAIL_BYTES / 3);
    const tail = decodeBase64(digitsIn(text.slice(Math.max(start, end - TAIL_CHARS), end)).slice(-tailDigits));
    return !!tail && isComplete(extension, { head, tail, length: Math.floor((digits * 3) / 4) });
  };
}

const withPadding = (text: string, { end, digits }: LineEnd): number =>
  (digits % 4 !== 0 && after(PADDING, text, end)) || end;

/** For a format that does not tell: whether the short line from `start` to `last` is base64, by its looks. */
function judgeLastLine(text: string, full: LineEnd, start: number, last: LineEnd): Base64Run {
  const end = withPadding(text, last);
  const isWhole = (last.digits + unescaped(text.slice(last.end, end)).length) % 4 === 0;
  const isWord = WORD.test(text.slice(start, last.end));
  if (isWhole && end > last.end) return { end, isCertain: true };
  if (after(CLOSING, text, end) === undefined) return { end: full.end, isCertain: isWord };
  return { end, isCertain: isWhole && !isWord };
}

/**
 * Follows base64 from `start`: full lines of one width, then at most one shorter line. A run of fewer than `minDigits`
 * is not looked into, since a log can have one on every line.
 */
export function readBase64Run(text: string, start: number, minDigits = 0): Base64Run {
  const reader = new LineReader(text);
  const isCompleteAt = completenessTest(text, start, minDigits);
  const first = reader.read(start);
  let { width } = first;
  let full: LineEnd = { end: first.end, digits: width };
  let earlier: LineEnd[] = [];
  let short: { start: number; last: LineEnd } | undefined;
  for (let lines = 1; width <= WIDEST_LINE; lines++) {
    const next = after(LINE_BREAK, text, full.end);
    if (next === undefined) break;
    const line = reader.read(next);
    // The first line is the narrower one when a label stands before it.
    if (lines === 1 && line.width > width && line.width <= WIDEST_LINE) width = line.width;
    const last = { end: line.end, digits: full.digits + line.width };
    const isPadded = withPadding(text, last) > last.end;
    if (line.width > width || (line.width === 0 && !isPadded)) break;
    const mayBeNextFile = text.startsWith(text.slice(start, start + 4), next) || after(OPENING, text, next);
    if (mayBeNextFile && isCompleteAt(full)) break;
    if (line.width < width || isPadded) {
      if (last.digits % 4 !== 1) short = { start: next, last };
      break;
    }
    earlier = [full, ...earlier.slice(0, MOST_STRAY_LINES - 1)];
    full = last;
  }
  const ends = [short?.last ?? [], full, earlier].flat();
  const complete = ends.length > 1 ? ends.find(isCompleteAt) : undefined;
  if (complete || !short) return { end: withPadding(text, complete ?? full), isCertain: true };
  return judgeLastLine(text, full, short.start, short.last);
}
