import { invalidArgument } from "../../contract/errors.ts";
import { formatLimit } from "../../contract/format.ts";
import { SECOND_MS } from "../../contract/limits.ts";
import { ANSWER_BYTES, type Answer, amount, byteLength, clippedToBytes, grouped, quoted } from "../answer.ts";
import type { Column, Table } from "../table/table.ts";
import { pause } from "../text/stream.ts";
import { cautions, mistakenNames, separateAccents } from "./cautions.ts";
import { Database, identifier, MAX_HEAP_BYTES, RESULT, SqliteError, type Statement } from "./sqlite.ts";
import { columnsUsed, valueAtFault, withStrictSums } from "./strict-sums.ts";

const MAX_STEPS = 100_000_000;
/** For steps that are slow. A deployed Worker's clock stands still while it computes: its CPU limit acts there. */
const MAX_SECONDS = 5;
const STEPS_PER_CHECK = 100;
/** One step can't be interrupted, and some take time by the square of a value's length. */
const MAX_VALUE_BYTES = 100_000;
const MOST_COLUMNS_SHOWN = 500;
const CELLS_BETWEEN_PAUSES = 20_000;

/** After a syntax error every name is quoted, because one such as `order` may have been its cause. */
function columnList(columns: Column[], { message }: SqliteError): string {
  const entries = columns.map(({ name, type }) =>
    `${/^[A-Za-z_]\w*$/.test(name) && !message.includes("syntax error") ? name : identifier(name)} ${type}`.trim(),
  );
  return `The table t has ${amount(columns.length, "column")}: ${clippedToBytes(entries.join(", "), 3000)}.`;
}

async function load(db: Database, table: Table): Promise<void> {
  const { columns } = table;
  db.run("PRAGMA journal_mode = OFF");
  db.run("PRAGMA temp_store = MEMORY");
  db.run(`CREATE TABLE t (${columns.map(({ name, type }) => `${identifier(name)} ${type}`).join(", ")})`);
  db.run("BEGIN");
  const { statement } = db.prepare(`INSERT INTO t VALUES (${columns.map(() => "?").join(", ")})`);
  let count = 0;
  for (const row of table.rows()) {
    db.insert(statement, row);
    if (++count % Math.ceil(CELLS_BETWEEN_PAUSES / columns.length) === 0) await pause();
  }
  db.run("COMMIT");
  db.run("PRAGMA query_only = ON");
}

function prepareQuery(db: Database, sql: string, columns: Column[]): { statement: Statement; names: string[] } {
  // Checked before SQLite sees it, because a PRAGMA takes effect as it is prepared.
  const isQuery = /^(\s|--.*\n|\/\*([^*]|\*(?!\/))*\*\/)*(select|with|values)\b/i.test(sql);
  const asked = isQuery ? db.prepare(sql) : undefined;
  if (!asked || !db.isReadOnly(asked.statement) || !/^([\s;]|--.*$)*$/.test(asked.rest)) {
    throw new SqliteError("must be one SELECT: the table can only be read", 1);
  }
  return { statement: db.prepare(withStrictSums(sql, columns)).statement, names: db.columnNames(asked.statement) };
}

/** NULL is an empty cell, and an empty text is two quotes. */
const csvLine = (cells: (string | null)[]): string =>
  cells.map((cell) => (cell !== null && /^$|[",\r\n]/.test(cell) ? identifier(cell) : (cell ?? ""))).join(",");

function collect(db: Database, statement: Statement, names: string[], offset: number): Answer {
  if (names.length > MOST_COLUMNS_SHOWN)
    throw new SqliteError(`gives over ${MOST_COLUMNS_SHOWN} columns. Name fewer`, 1);
  const share = (bytes: number): number => Math.max(3, Math.floor(bytes / names.length) - 3);
  /** Doubling its quotes can make a cell twice as long. */
  const cut = (cell: string, bytes: number): string =>
    clippedToBytes(cell, Math.max(3, share(bytes) >> Number(cell.includes('"'))));
  const columns =
    byteLength(csvLine(names)) > ANSWER_BYTES / 2 ? names.map((name) => cut(name, ANSWER_BYTES / 2)) : names;
  const lines = [csvLine(columns)];
  const rows: (string | null)[][] = [];
  const about: string[] = [];
  let room = ANSWER_BYTES - byteLength(csvLine(columns));
  let count = 0;
  for (; db.step(statement); count++) {
    if (count < offset || room <= 0) continue;
    let row = names.map((_name, at) => db.cell(statement, at));
    const size = byteLength(csvLine(row)) + 1;
    if (size > room && rows.length === 0) {
      row = row.map((cell) => cell && cut(cell, room));
      about.push("Values that end in … are cut. Ask for fewer columns, or for a part with substr().");
    }
    if (size <= room || rows.length === 0) {
      rows.push(row);
      lines.push(csvLine(row));
    }
    room -= size;
  }
  if (offset > 0 && offset >= count)
    throw invalidArgument("offset", `is past the result, which has ${amount(count, "row")}.`);
  const end = offset + rows.length;
  const shown = rows.length < count ? `, of which ${grouped(offset + 1)} to ${grouped(end)} are shown` : "";
  about.unshift(`The result has ${amount(count, "row")}${shown}.`);
  return { about, text: lines.join("\n"), table: { columns, rows }, nextOffset: end < count ? end : undefined };
}

function explain({ message, result }: SqliteError): string {
  const value = valueAtFault(message);
  if (value !== undefined) {
    return `calculates with ${quoted(value)}, which is not plainly a number. Leave such cells out with WHERE typeof(COLUMN) <> 'text', or convert them with replace() or CAST.`;
  }
  if (result === RESULT.interrupted)
    return `was stopped at the limit of ${grouped(MAX_STEPS)} steps or ${MAX_SECONDS} seconds. Join or recurse less.`;
  if (result === RESULT.noMemory)
    return `needs more than the limit of ${formatLimit(MAX_HEAP_BYTES)} of memory. Sort or group fewer rows and columns.`;
  if (result === RESULT.tooBig) return `meets a value over the limit of ${formatLimit(MAX_VALUE_BYTES)}.`;
  return clippedToBytes(message, 300).replace(/[^?]$/, "$&.");
}

/** Runs one read-only query on the table, which it knows as `t`. `offset` counts rows of the result. */
export async function queryTable(table: Table, sql: string, offset: number): Promise<Answer> {
  const { columns, rowCount } = table;
  if (columns.length === 0) throw invalidArgument("sql", "found no table here: it is empty.");
  const used = columnsUsed(sql, columns);
  const notes = [...mistakenNames(sql, columns), ...used.flatMap(({ note }) => note ?? []), ...table.notes];
  try {
    const db = new Database();
    await load(db, table);
    notes.push(...cautions(db, sql, used), ...separateAccents(db, sql, used));
    const deadline = Date.now() + MAX_SECONDS * SECOND_MS;
    let checksLeft = MAX_STEPS / STEPS_PER_CHECK;
    db.restrict(MAX_VALUE_BYTES, STEPS_PER_CHECK, () => --checksLeft < 0 || Date.now() > deadline);
    const { statement, names } = prepareQuery(db, sql, columns);
    const answer = collect(db, statement, names, offset);
    const [size, ...cuts] = answer.about;
    return { ...answer, about: [`${size} The table t has ${amount(rowCount, "row")}.`, ...cuts, ...notes] };
  } catch (error) {
    if (!(error instanceof SqliteError)) throw error;
    throw invalidArgument(
      "sql",
      [explain(error), clippedToBytes(notes.join(" "), 1500), columnList(columns, error)].filter(Boolean).join(" "),
    );
  }
}
