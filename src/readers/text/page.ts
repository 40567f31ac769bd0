import { invalidArgument } from "../../contract/errors.ts";
import { readTextPage } from "../../media/text.ts";
import { ANSWER_BYTES, type Answer, byteLength, span } from "../answer.ts";
import type { Outline } from "../outline.ts";
import { countLines } from "./count-lines.ts";
import { lineStartsIn, readBytes, seekLine, type TextSource } from "./lines.ts";
import type { Selection } from "./selection.ts";

/** As much of the text from `offset` as fits in a reply. It ends with a whole line if one ends in its second half. */
async function readWindow(source: TextSource, offset: number, end: number): Promise<{ text: string; end: number }> {
  const length = Math.min(ANSWER_BYTES, end - offset);
  const { charset } = source;
  const bytes = await readBytes(source, offset, length);
  if (bytes.length < length) throw new Error("The stored text is shorter than its record says.");
  // A byte of another encoding can take three in UTF-8.
  for (let size = length; ; size = Math.floor(0.8 * size)) {
    const atEnd = offset + size === end;
    const lineStart = atEnd ? 0 : ([...lineStartsIn(bytes.subarray(0, size), charset)].at(-1) ?? 0);
    const window = bytes.subarray(0, lineStart > size / 2 ? lineStart : size);
    const { text, bytesRead } = readTextPage(window, charset, { atStart: offset === 0, atEnd });
    if (byteLength(text) <= ANSWER_BYTES) return { text, end: offset + bytesRead };
  }
}

/** A selection's text exactly as it is, from the file's byte `askedOffset` if that lies inside it. */
export async function readPage(
  source: TextSource,
  outline: Outline | undefined,
  selection: Selection,
  askedOffset: number,
): Promise<Answer> {
  const { size, charset } = source;
  const { label, line } = selection;
  if (askedOffset > selection.end) {
    throw invalidArgument("offset", `is past the end of ${label ?? `the file, which has ${size} bytes`}.`);
  }
  const offset = Math.max(selection.offset, askedOffset - (charset.startsWith("utf-16") ? askedOffset % 2 : 0));
  if (offset === selection.end)
    return { about: [size === 0 ? "The file is empty." : `End of ${label ?? "file"}.`], text: "" };
  const { text, end } = await readWindow(source, offset, selection.end);
  const places = label ? [] : [`bytes ${offset} to ${end} of ${size}`];
  // Deep inside a whole file, counting lines would mean reading all that comes before.
  if (line !== undefined && (label || offset === 0)) {
    const first = (await seekLine(source, { offset: selection.offset, line }, Number.POSITIVE_INFINITY, offset)).line;
    places.push(span("line", first, first + Math.max(1, countLines(text)) - 1));
  }
  if (outline?.parts.length) {
    const numberAt = (byte: number): number => outline.parts.findLastIndex((part) => part.offset <= byte) + 1;
    places.push(span(outline.unit, numberAt(offset), numberAt(end - 1)));
  }
  const isWhole = offset === selection.offset && end === selection.end;
  const what = label ? `${isWhole ? "All" : "Part"} of ${label}` : "The text";
  const detail = places.filter((place) => !label?.startsWith(`${place} of`) && place !== label).join(", ");
  const about = [`${what} follows${detail && `: ${detail}`}.`, ...(end === size ? ["End of file."] : [])];
  return { about, text, nextOffset: end < selection.end ? end : undefined };
}
