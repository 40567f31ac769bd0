// One screenful of a text or a document, laid out for a person: as a table, as formatted Markdown, or as it is.
import { hasCode } from "../../contract/errors.ts";
import { formatLimit } from "../../contract/format.ts";
import { KIB } from "../../contract/limits.ts";
import type { Answer } from "../../readers/answer.ts";
import { type Outline, scannedNote } from "../../readers/outline.ts";
import { readPage } from "../../readers/text/page.ts";
import { rowsOf, type Selection, select } from "../../readers/text/selection.ts";
import type { RecordRow } from "../artifacts/records.ts";
import type { Context } from "../core/caller.ts";
import { openText, type Text } from "./open-text.ts";
import { askReaders } from "./view-text.ts";

const TABLE_BYTES = 1_000_000;
const MARKDOWN_BYTES = 256 * KIB;

type Layout = "table" | "markdown";

const LAYOUTS: Record<string, Layout> = {
  "text/csv": "table",
  "text/tab-separated-values": "table",
  "text/markdown": "markdown",
};

export interface ContentsQuery {
  page?: string;
  lines?: string;
  /** Counts a table's rows, or a text's bytes. */
  offset: number;
  asText: boolean;
}

/** For Markdown, `text` is HTML. */
export interface Contents extends Answer {
  shownAs: Layout | "text";
  /** How this file is shown unless its text is asked for. */
  layout?: Layout;
  /** Of a document: its pages, slides or sheets, and the number of the one that is shown. */
  parts?: { unit: Outline["unit"]; names: (string | undefined)[]; number: number };
}

/** The file in its layout, or a sentence on why it is shown as text. */
async function laidOut(
  context: Context,
  text: Text,
  selection: Selection,
  layout: Layout,
  offset: number,
): Promise<Answer | string> {
  const rowsEnd = text.outline ? rowsOf(text.outline, selection).end : selection.end;
  try {
    if (layout === "markdown") {
      if (text.size > MARKDOWN_BYTES) return `Markdown of over ${formatLimit(MARKDOWN_BYTES)} is shown as text.`;
      return await askReaders(context, text, selection, { ask: "markdown" });
    }
    const end = Math.min(rowsEnd, selection.offset + TABLE_BYTES);
    const rows = { isSheet: text.outline !== undefined, isCut: end < rowsEnd, offset };
    return await askReaders(context, text, { ...selection, end }, { ask: "rows", ...rows });
  } catch (error) {
    if (!hasCode(error, "invalid_argument")) throw error;
    return layout === "table"
      ? "A quote in it is not closed, so it is shown as text."
      : "It has too many parts to be formatted, so it is shown as text.";
  }
}

/** Undefined for a file that is neither text nor a document. This checks no access, and records no read. */
export async function readContents(
  context: Context,
  row: RecordRow,
  query: ContentsQuery,
): Promise<Contents | undefined> {
  const text = await openText(context, row);
  if (!text) return undefined;
  const { outline } = text;
  const selection = await select(text, outline, outline?.parts.length ? { page: query.page ?? "1" } : query);
  const layout = outline?.unit === "sheet" ? "table" : LAYOUTS[row.mimeType];
  const parts = selection.part &&
    outline && {
      unit: outline.unit,
      names: outline.parts.map(({ name }) => name),
      number: selection.part,
    };
  const whole = { layout, parts: parts || undefined };
  const shown = layout && !query.asText && (await laidOut(context, text, selection, layout, query.offset));
  if (layout && typeof shown === "object") return { ...shown, ...whole, shownAs: layout };
  const page = await readPage(text, outline, selection, shown ? 0 : query.offset);
  const about = [shown, outline && scannedNote(outline), !parts && selection.label && `From ${selection.label}.`];
  return { ...page, ...whole, shownAs: "text", about: about.filter((note) => typeof note === "string") };
}
