import { type Answer, clippedToBytes, grouped, ROWS_PER_PAGE } from "../answer.ts";
import { csvLayout, extent } from "./csv-layout.ts";
import { parsedRows } from "./csv-rows.ts";

const MOST_COLUMNS = 50;
const CELL_BYTES = 1000;

export interface RowsAsked {
  isSheet: boolean;
  /** The text is only the beginning of the table, so its last row may be incomplete. */
  isCut: boolean;
  /** How many rows to skip. */
  offset: number;
}

/**
 * A page of a table for a person to look at, with its cells as they are written. Each row starts with its number in
 * the file, and `text` has the titles above the header.
 */
export function csvPage(text: string, { isSheet, isCut, offset }: RowsAsked): Answer {
  const { delimiter, skipped, header, hasHeader } = csvLayout(text, isSheet ? "\t" : undefined);
  const titles: string[] = [];
  const shown: [number: number, cells: string[]][] = [];
  let [number, count] = [0, 0];
  for (const batch of parsedRows(text, delimiter, isCut)) {
    for (const row of batch) {
      number += 1;
      if (extent(row) === 0 || (hasHeader && number === skipped + 1)) continue;
      if (number <= skipped) titles.push(row.filter(Boolean).join(" · "));
      else if (count++ >= offset && shown.length < ROWS_PER_PAGE) shown.push([number, row]);
    }
  }
  const width = Math.max(extent(header), ...shown.map(([, row]) => extent(row)));
  const cellsOf = (row: string[]): string[] =>
    Array.from({ length: Math.min(width, MOST_COLUMNS) }, (_cell, at) => clippedToBytes(row[at] ?? "", CELL_BYTES));
  const end = offset + shown.length;
  const about = [
    shown.length > 0
      ? `Rows ${grouped(offset + 1)} to ${grouped(end)} of ${isCut ? "more than " : ""}${grouped(count)}.`
      : "No rows.",
    width > MOST_COLUMNS && `The first ${MOST_COLUMNS} of ${grouped(width)} columns.`,
    isCut && end >= count && "The table ends here, but the file goes on. Its text has the rest.",
  ];
  return {
    about: about.filter((note) => typeof note === "string"),
    text: clippedToBytes(titles.join("\n"), CELL_BYTES),
    table: {
      columns: hasHeader ? cellsOf(header) : [],
      rows: shown.map(([rowNumber, row]) => [String(rowNumber), ...cellsOf(row)]),
    },
    nextOffset: end < count ? end : undefined,
  };
}
