import { countLines } from "../../readers/text/count-lines.ts";
import { folded, patternOf, type Term } from "./words.ts";

const CHARS_BEFORE = 60;
const SNIPPET_CHARS = 180;
/** Text is folded in pieces of this size, so that a place in the folded text leads back to one in the original. */
const PIECE_CHARS = 4096;

/** The place in `text` that is at `index` once it is folded. Folding can change a text's length. */
function unfold(text: string, index: number): number {
  let place = 0;
  let left = index;
  for (const step of [PIECE_CHARS, 64, 1]) {
    for (; place < text.length; place += step) {
      const { length } = folded(text.slice(place, place + step));
      if (length > left) break;
      left -= length;
    }
  }
  return Math.min(place, text.length);
}

/** Where all the words stand in a row, or else where the longest term first does. */
function bestPlace(text: string, terms: Term[]): number {
  const all = { text: terms.map((term) => term.text).join(" "), isPrefix: terms.at(-1)?.isPrefix ?? false };
  const searched = folded(text);
  for (const term of [all, ...terms.toSorted((a, b) => b.text.length - a.text.length)]) {
    const index = searched.search(patternOf(term));
    if (index >= 0) return unfold(text, index);
  }
  return 0;
}

/** The part of a line that best shows the terms, and that line's number. */
export function snippetOf(text: string, terms: Term[]): { snippet: string; line: number } {
  const place = bestPlace(text, terms);
  const lineStart = text.slice(0, place).lastIndexOf("\n") + 1;
  const line = countLines(text.slice(0, lineStart)) + 1;
  const start = Math.max(lineStart, place - CHARS_BEFORE);
  const [rest = ""] = text.slice(start, start + SNIPPET_CHARS + 1).split("\n", 1);
  const shown = rest
    .slice(0, SNIPPET_CHARS)
    .replace(/\p{Cs}/gu, "")
    .replace(/[\s\p{Cc}]+/gu, " ");
  return { snippet: `${start > lineStart ? "…" : ""}${shown.trim()}${rest.length > SNIPPET_CHARS ? "…" : ""}`, line };
}
