// Tells a string that is a file, and nothing else, from one that only looks like base64.
import { normalizeMimeType } from "../../contract/kinds.ts";
import { extensionByContent } from "../../media/signatures.ts";
import { type FoundString, JsonText } from "../json/text.ts";
import { decodeBase64 } from "./base64.ts";
import { headAt, readBase64Run } from "./base64-run.ts";
import type { FoundFile } from "./found-file.ts";
import { hasExtension, isTextName } from "./names.ts";
import { dataUrlAt, type FileSpan, isIdKey } from "./scan.ts";

/** Where a string stands in JSON. A text block stands nowhere. */
export type Position = Pick<FoundString, "key" | "fields">;

/** The file whose base64 this is, if a block of the same result holds it. */
export type BlockFiles = (base64: string) => FoundFile | undefined;

const NOWHERE: Position = { key: "", fields: new Map() };
const NAME_KEYS = ["filename", "file_name", "fileName", "name", "path", "filePath", "file_path", "file", "uri"];
const TYPE_KEYS = "mimeType mime_type mimetype mime mediaType media_type contentType content_type type".split(" ");
/** These stand beside a file's name as often as its content does. */
const NOT_CONTENT = /(hash|digest|checksum|sig|signature|key|secret|cert|certificate)s?$/i;
const LONGEST_FIELD = 2048;

function field({ fields }: Position, keys: string[], isRight: (value: string) => unknown): string | undefined {
  return keys
    .map((key) => fields.get(key))
    .map((json) => (json && json.length <= LONGEST_FIELD ? json.string : undefined))
    .find((value) => value && isRight(value));
}

/** A gene, a hexadecimal dump or a list of numbers can be decoded as base64 too, but has one letter case. */
const looksEncoded = (digits: string): boolean =>
  digits.endsWith("=") || (/[a-z]/.test(digits) && /[A-Z]/.test(digits));

/** It has control characters that no text has. The zeros of UTF-16 don't count. */
const looksBinary = (bytes: Uint8Array): boolean =>
  bytes.filter((byte) => byte > 0 && byte < 7).length > bytes.length / 200;

function fileSpelledBy(text: string, position: Position): FoundFile | undefined {
  const source = field(position, NAME_KEYS, hasExtension);
  if (text.startsWith("data:")) {
    const { end, file } = dataUrlAt(text, 0);
    return end === text.length ? file && { ...file, source } : undefined;
  }
  const { end, isCertain } = readBase64Run(text, 0);
  if (end !== text.length) return undefined;
  const mimeType = field(position, TYPE_KEYS, normalizeMimeType);
  const encoding = field(position, ["encoding"], Boolean);
  // A text file's own content, such as a list of ids, can decode too, but not to a text.
  const isTextType = isTextName(source ?? "") || mimeType?.startsWith("text/");
  const isEncoded = (): boolean => looksEncoded(text) && !(isTextType && looksBinary(headAt(text, 0, end)));
  const isDeclared =
    (source ?? mimeType) !== undefined &&
    !NOT_CONTENT.test(position.key) &&
    (encoding ? /base64/i.test(encoding) : isEncoded());
  // A value ends with its string. A text block may end with a word of the server's own.
  const isKnown = (isCertain || position !== NOWHERE) && extensionByContent(headAt(text, 0, end)) !== undefined;
  const bytes = isDeclared || isKnown ? decodeBase64(text) : undefined;
  return bytes && { bytes, mimeType, source };
}

function wholeString(text: string, minBytes: number, blockFiles: BlockFiles, position: Position): FileSpan | undefined {
  const trimmed = text.trim();
  if (trimmed.length < minBytes || isIdKey(position.key)) return undefined;
  const file = blockFiles(trimmed) ?? fileSpelledBy(trimmed, position);
  const start = text.length - text.trimStart().length;
  return file && file.bytes.length >= minBytes ? { start, end: start + trimmed.length, file } : undefined;
}

/** The text itself if it is a file, or else, if it is JSON, those of its values that are. */
export function wholeStringFiles(
  text: string,
  minBytes: number,
  blockFiles: BlockFiles,
  position = NOWHERE,
): FileSpan[] {
  if (text.length < minBytes) return [];
  const itself = wholeString(text, minBytes, blockFiles, position);
  if (itself) return [itself];
  return (JsonText.within(text)?.strings(minBytes) ?? []).flatMap((found) => {
    const { json, isKey } = found;
    const span = !isKey && wholeString(json.string ?? "", minBytes, blockFiles, found);
    return span ? { start: json.start + 1, end: json.end - 1, file: span.file } : [];
  });
}
