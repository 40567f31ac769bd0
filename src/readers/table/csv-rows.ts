import Papa from "papaparse";
import { invalidArgument } from "../../contract/errors.ts";
import { amount, grouped, quoted } from "../answer.ts";
import { type CsvLayout, extent, filled, withLineFeeds } from "./csv-layout.ts";
import { Tally } from "./table.ts";

const BATCH_CHARS = 256_000;
const MAX_ROW_CHARS = 1_000_000;
const TOTAL = /^(grand |sub-?)?(totals?|sum|summe|gesamt|totale|totaal|合计|合計)\s?:?$/i;

/** Such as `Total Q1`, which may as well be a company's name. */
const LIKE_TOTAL = /total|\bsum\b|summe|saldo|balance|итого|всего|总计|合計/i;
/** More empty rows than these are a habit of the file's, and set nothing apart. */
const MOST_NOTED_GAPS = 3;

/** Says what is odd about some rows, if there are any. */
function noteOn({ count, first = 0 }: Tally<number>, what: string): string[] {
  return count > 0 ? [`Row ${grouped(first)}${count > 1 ? ` and ${grouped(count - 1)} more` : ""}: ${what}.`] : [];
}

/** A text's rows, in batches. Cells are trimmed. A text that `isCut` loses its unfinished row. */
export function* parsedRows(text: string, delimiter: string, isCut = false): Generator<string[][]> {
  let rest = "";
  let rowsBefore = 0;
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + BATCH_CHARS;
    // A CRLF is never split.
    while (text[end - 1] === "\r") end += 1;
    const batch = withLineFeeds(rest + text.slice(start, end));
    const parser = new Papa.Parser({ delimiter, newline: "\n" });
    const { data, errors, meta } = parser.parse(batch, 0, isCut || end < text.length);
    rest = batch.slice(meta.cursor);
    const broken = errors.find(({ row = 0 }) => row < data.length);
    if (broken || rest.length > MAX_ROW_CHARS) {
      const row = grouped(rowsBefore + (broken?.row ?? data.length) + 1);
      const fault = broken ? "has a quote that is not closed, or not doubled" : "is over 1 MB, or has an open quote";
      throw invalidArgument("sql", `can't read this file as a table: row ${row} ${fault}. Use find or lines.`);
    }
    for (const row of data) for (let at = 0; at < row.length; at++) row[at] = (row[at] as string).trim();
    rowsBefore += data.length;
    yield data;
  }
}

function isTotal(row: string[]): boolean {
  const first = row.findIndex((cell) => cell !== "");
  return TOTAL.test(row[first] ?? "") && filled(row) > 1 && !row.slice(first + 1).some((cell) => /\p{L}/u.test(cell));
}

/**
 * A table's data rows, in batches. What is left out, or looks wrong, is added to `notes` at the end.
 * Rows are counted as a spreadsheet counts them.
 */
export function* dataRows(text: string, layout: CsvLayout, notes: string[] = []): Generator<string[][]> {
  const { delimiter, skipped, header, hasHeader } = layout;
  const above = new Tally<number>();
  const repeats = new Tally<number>();
  const totals = new Tally<number>();
  const remarks = new Tally<number>();
  const short = new Tally<number>();
  const long = new Tally<number>();
  const width = extent(header);
  let number = 0;
  let isAfterGap = false;
  let last: string[] | undefined;
  const setApart = new Tally<number>();
  function oddRowsFor(row: string[]): Tally<number> | undefined {
    if (number <= skipped) return above;
    if (hasHeader && width > 1 && row[0] === header[0] && header.every((name, at) => (row[at] ?? "") === name))
      return repeats;
    if (isTotal(row)) return totals;
    // The fence round a block of Markdown, or the rule under a table's header.
    if (row[0]?.startsWith("```") || (delimiter === "|" && row.every((cell) => /^(:?-{2,}:?)?$/.test(cell))))
      return remarks;
    const isRemark = width > 1 && extent(row) === 1 && /^#|\p{L}.* /u.test((row[0] as string).slice(0, 200));
    return isRemark && (isAfterGap || row[0]?.startsWith("#")) ? remarks : undefined;
  }
  for (const batch of parsedRows(text, delimiter)) {
    yield batch.filter((row) => {
      number += 1;
      if (hasHeader && number === skipped + 1) return false;
      const isEmpty = extent(row) === 0;
      const oddRows = isEmpty ? undefined : oddRowsFor(row);
      oddRows?.add(number);
      if (last && isAfterGap && !isEmpty && !oddRows) setApart.add(number);
      isAfterGap = isEmpty || (isAfterGap && oddRows === remarks);
      if (isEmpty || oddRows) return false;
      if (extent(row) > header.length) long.add(number);
      else if (row.length < width && delimiter !== "\t") short.add(number);
      last = row;
      return true;
    });
  }
  const label = last?.find(Boolean) ?? "";
  notes.push(
    ...(above.count > 0 ? [`Left out: ${amount(above.count, "row")} above the table.`] : []),
    ...(hasHeader ? [] : [`Its first row (${quoted(header.join(delimiter))}) is read as data, not as a header.`]),
    ...noteOn(repeats, "the header again, left out"),
    ...noteOn(totals, "a total, left out"),
    ...noteOn(remarks, "a remark, left out"),
    ...(setApart.count <= MOST_NOTED_GAPS
      ? noteOn(setApart, "after an empty row, and read as data of this table")
      : []),
    ...(LIKE_TOTAL.test(label)
      ? [`The last row, ${quoted(label)}, is read as data. If it is a total, leave it out.`]
      : []),
    ...noteOn(short, "fewer cells than the header"),
    ...noteOn(long, "more cells than the header, so its values may be in the wrong columns"),
  );
}
