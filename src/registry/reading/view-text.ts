// The views of a text or a document: which part of it the arguments mean, and what is asked of that part.
import { invalidArgument, unwrap } from "../../contract/errors.ts";
import { formatBytes, formatLimit } from "../../contract/format.ts";
import type { ViewArguments } from "../../contract/specs/reading.ts";
import { charsetNamed } from "../../media/declared-charset.ts";
import { type Answer, amount, clippedToBytes, MAX_PARSED_BYTES } from "../../readers/answer.ts";
import type { Question } from "../../readers/inside.ts";
import { documentFormat, type Outline, scannedNote } from "../../readers/outline.ts";
import { findInText } from "../../readers/text/find.ts";
import { readPage } from "../../readers/text/page.ts";
import { plainMatcher } from "../../readers/text/plain.ts";
import { describeOutline, partLabels, rowsOf, type Selection, select } from "../../readers/text/selection.ts";
import { piecesOf, smallPiecesOf } from "../../readers/text/stream.ts";
import type { RecordRow } from "../artifacts/records.ts";
import type { Context } from "../core/caller.ts";
import { openText, type Text } from "./open-text.ts";
import { readersOf } from "./readers.ts";

/** In a text that repeats itself, a search takes time in proportion to its own length too. */
const LONG_SEARCH_CHARS = 40;
/** A sheet's header is looked for in this much of it. */
const HEADER_BYTES = 16_000;
const COLUMNS_BYTES = 250;
const MOST_HEADERS = 3;

function knownCharset(label: string): string {
  const charset = charsetNamed(label.trim().replace(/^utf-?8-sig$/i, "utf-8"));
  if (charset) return charset;
  throw invalidArgument("charset", "is no known encoding. Examples: utf-8, utf-16le, windows-1251, shift_jis, gbk.");
}

const bytesOf = (text: Text, { offset, end }: Selection): Promise<ReadableStream<Uint8Array>> =>
  text.read({ offset, length: end - offset });

export async function askReaders(
  context: Context,
  text: Text,
  selection: Selection,
  question: Question,
): Promise<Answer> {
  const size = selection.end - selection.offset;
  if (size > MAX_PARSED_BYTES) {
    const [argument, instead] =
      question.ask === "pattern" ? ["regex", "plain text, or add lines"] : [question.ask, "find or lines"];
    throw invalidArgument(
      argument,
      `reads at most ${formatLimit(MAX_PARSED_BYTES)}, and this is ${formatBytes(size, MAX_PARSED_BYTES)}. Use ${instead}.`,
    );
  }
  const file = { size, charset: text.charset, open: () => bytesOf(text, selection) };
  return unwrap<Answer>(await readersOf(context.env).readInside(context.caller.userId, file, question));
}

/** A row of a sheet means little without the names of its columns. */
async function headerOf(context: Context, text: Text, outline: Outline, number: number): Promise<string[]> {
  const sheet = rowsOf(outline, await select(text, outline, { page: String(number) }));
  const end = Math.min(sheet.end, sheet.offset + HEADER_BYTES);
  const question = { ask: "rows", isSheet: true, isCut: end < sheet.end, offset: 0 } as const;
  const columns = (await askReaders(context, text, { ...sheet, end }, question)).table?.columns ?? [];
  const names = clippedToBytes(JSON.stringify(columns).slice(1, -1), COLUMNS_BYTES);
  return columns.length > 1 ? [`Sheet ${number} has the columns ${names}.`] : [];
}

async function find(context: Context, text: Text, selection: Selection, args: ViewArguments): Promise<Answer> {
  const { find: words = "", regex, offset } = args;
  const { outline, charset } = text;
  if (selection.line === undefined)
    throw invalidArgument("lines", "must be counted from the start for find, as in 120-180.");
  const search = { context: args.context ?? 0, offset, firstLine: selection.line, parts: partLabels(outline) };
  const pieces = words.length > LONG_SEARCH_CHARS ? smallPiecesOf : piecesOf;
  const answer = await (regex
    ? askReaders(context, text, selection, { ask: "pattern", pattern: words, search })
    : findInText(pieces(await bytesOf(text, selection), charset), plainMatcher(words, Boolean(outline)), search));
  if (answer.text !== "") {
    if (outline?.parts.length === 0) answer.about.push("The file does not record its pages.");
    if (outline?.unit !== "sheet") return answer;
    const sheets = answer.partsShown?.slice(0, MOST_HEADERS) ?? [];
    const headers = await Promise.all(sheets.map((number) => headerOf(context, text, outline, number)));
    return { ...answer, about: answer.about.concat(...headers) };
  }
  const scanned = outline && scannedNote(outline);
  const hint = regex
    ? "A pattern minds letter case, unless it starts with (?i)."
    : /[|*\\^$]/.test(words) && "For a pattern, set regex.";
  return {
    ...answer,
    about: [scanned ? "The text that could be read does not have it." : "No match.", ...(hint ? [hint] : [])],
  };
}

async function describe(context: Context, text: Text, whole: Selection): Promise<string[]> {
  if (text.outline) return [describeOutline(text.outline)];
  if (text.size === 0) return [];
  if (text.size > MAX_PARSED_BYTES)
    return [`Over ${formatLimit(MAX_PARSED_BYTES)}, so its lines are not counted. Use find or lines.`];
  return (await askReaders(context, text, whole, { ask: "describe" })).about;
}

async function answer(context: Context, text: Text, args: ViewArguments): Promise<Answer> {
  const { sql, jsonPath, offset } = args;
  const { outline } = text;
  const isSheet = sql !== undefined && outline?.unit === "sheet";
  if (outline && (jsonPath !== undefined || (sql !== undefined && !isSheet))) {
    throw invalidArgument(
      jsonPath === undefined ? "sql" : "jsonPath",
      `can't read a ${outline.format} file. Use find or page.`,
    );
  }
  const takesFirstSheet = isSheet && args.page === undefined;
  const selection = await select(text, outline, takesFirstSheet ? { page: "1" } : args);
  const within = selection.label ? [`In ${selection.label}.`] : [];
  if (takesFirstSheet && outline.parts.length > 1) {
    within.push(
      `That is the first of ${amount(outline.parts.length, "sheet")}: page chooses another.`,
      describeOutline(outline),
    );
  }
  if (sql !== undefined) {
    const rows = outline ? rowsOf(outline, selection) : selection;
    return askReaders(context, text, rows, { ask: "sql", sql, jsonPath, isSheet, offset, within });
  }
  if (jsonPath !== undefined) return askReaders(context, text, selection, { ask: "jsonPath", jsonPath, offset });
  if (args.find !== undefined) {
    const found = await find(context, text, selection, args);
    return { ...found, about: [...found.about, ...within] };
  }
  const page = await readPage(text, outline, selection, offset);
  const isFirstView = offset === 0 && selection.label === undefined;
  return { ...page, about: [...(isFirstView ? await describe(context, text, selection) : []), ...page.about] };
}

/** Undefined for a file that is neither text nor a document. */
export async function viewText(context: Context, row: RecordRow, args: ViewArguments): Promise<Answer | undefined> {
  const charset = args.charset === undefined || documentFormat(row) ? row.charset : knownCharset(args.charset);
  const text = await openText(context, { ...row, charset });
  if (!text) return undefined;
  const found = await answer(context, text, args);
  const isGuessed = args.charset === undefined && !text.charset.startsWith("utf-");
  const warnings = [
    text.outline && scannedNote(text.outline),
    isGuessed &&
      `Its encoding, ${text.charset}, is guessed unless its uploader named it. If it reads wrong, set charset.`,
  ];
  return { ...found, about: [...warnings.filter((each) => typeof each === "string"), ...found.about] };
}
