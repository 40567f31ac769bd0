import { invalidArgument } from "../../contract/errors.ts";
import { pause } from "../text/stream.ts";
import { csvLayout, extent } from "./csv-layout.ts";
import { dataRows } from "./csv-rows.ts";
import { ColumnProfile, sharedDecimal } from "./csv-types.ts";
import { distinctNames, MAX_COLUMNS, type Table } from "./table.ts";

/** Reads a CSV or TSV twice: here for its columns' types, and again for its values. A sheet's text is a TSV. */
export async function csvTable(text: string, isSheet: boolean): Promise<Table> {
  const layout = csvLayout(text, isSheet ? "\t" : undefined);
  const notes: string[] = [];
  const profiles: ColumnProfile[] = [];
  function widen(row: string[]): void {
    if (row.length <= profiles.length) return;
    if (extent(row) > MAX_COLUMNS) throw invalidArgument("sql", `reads at most ${MAX_COLUMNS} columns.`);
    for (let missing = extent(row) - profiles.length; missing > 0; missing--) profiles.push(new ColumnProfile());
  }
  widen(layout.header);
  let rowCount = 0;
  for (const batch of dataRows(text, layout, notes)) {
    for (const row of batch) {
      widen(row);
      for (let at = 0; at < row.length; at++) profiles[at]?.add(row[at] as string);
    }
    rowCount += batch.length;
    await pause();
  }
  const names = distinctNames(profiles.map((_profile, at) => (layout.hasHeader && layout.header[at]) || ""));
  const format = { decimal: sharedDecimal(profiles), delimiter: layout.delimiter, isSheet };
  // A column with neither a name nor a value is a margin.
  const readers = profiles.flatMap((profile, at) =>
    profile.isEmpty && !layout.header[at] ? [] : { at, ...profile.decide(names[at] as string, format) },
  );
  return {
    columns: readers.map(({ column }) => column),
    rowCount,
    notes,
    *rows() {
      for (const batch of dataRows(text, layout)) {
        for (const row of batch) yield readers.map(({ read, at }) => (row[at] ? read(row[at]) : null));
      }
    },
  };
}
