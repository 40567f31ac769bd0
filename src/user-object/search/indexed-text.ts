import { hasCode } from "../../contract/errors.ts";
import { readTextPage } from "../../media/text.ts";
import type { Services } from "../../platform/services.ts";
import { firstBytes } from "../../readers/answer.ts";
import { documentFormat } from "../../readers/outline.ts";
import { readBytes } from "../../readers/text/lines.ts";
import type { RecordRow } from "../../registry/artifacts/records.ts";
import { openText, type TextRow } from "../../registry/reading/open-text.ts";
import type { PartStarts } from "./search-index.ts";

/** How much of a file's text the index takes. Decoded, and with its word breaks, it must fit in a row of 2 MB. */
const INDEXED_BYTES = 1_000_000;

export type IndexedRow = TextRow & Pick<RecordRow, "kind">;

export interface IndexedText {
  text: string;
  parts?: PartStarts;
  /** False if the file has words that `text` lacks. */
  isWhole: boolean;
}

/** JSON writes a line break as \n and may write any letter as \u00e9, which would spoil the words beside them. */
const withoutEscapes = (json: string): string =>
  json.replace(/\\(?:u([\da-f]{4})|[bfnrt\\])/gi, (_escape, code?: string) =>
    code && code > "0020" ? String.fromCharCode(Number.parseInt(code, 16)) : " ",
  );

/** The start of a file's text, as much as takes `INDEXED_BYTES` in UTF-8. */
export async function indexedTextOf(services: Services, row: IndexedRow): Promise<IndexedText> {
  const source = await openText(services, row).catch((error: unknown) => {
    if (!hasCode(error, "unreadable_file")) throw error;
  });
  // A locked document, or one in a format such as .doc, has words that cannot be read.
  if (!source) return { text: "", isWhole: row.kind !== "document" && !documentFormat(row) };
  const { size, charset, outline } = source;
  const bytes = await readBytes(source, 0, Math.min(size, INDEXED_BYTES));
  const decoded = readTextPage(bytes, charset, { atStart: true, atEnd: bytes.length === size }).text;
  const text = firstBytes(decoded, INDEXED_BYTES);
  const isWhole = bytes.length === size && text.length === decoded.length;
  if (!outline) return { text: row.mimeType.includes("json") ? withoutEscapes(text) : text, isWhole };
  const starts = outline.parts.map(({ line, name }): PartStarts["starts"][number] => (name ? [line, name] : [line]));
  const hasScans = outline.parts.some((part) => part.scanned);
  return { text, parts: { unit: outline.unit, starts }, isWhole: isWhole && !hasScans };
}
