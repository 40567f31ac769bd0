// What SQLite does without a word, and a reply has to say: a sum skips empty cells, and text sorts "9" after "10".
import { amount, quoted } from "../answer.ts";
import type { Column } from "../table/table.ts";
import { type Database, identifier } from "./sqlite.ts";
import { tokensOf } from "./strict-sums.ts";

const SAMPLE_VALUES = 20;
const MOST_COLUMNS = 20;
const SUMS = /\b(sum|avg|total)\s*\(/i;
const COMPARES = /\b(order\s+by|between|min\s*\(|max\s*\()|<(?!>)|(?<![-<>])>/i;
const TESTS_EQUALITY = /\b(group\s+by|distinct|where|join)\b/i;
/** Such as `19.99`, `12 kg`, `$5` or `25/04/2026`. */
const STARTS_AS_NUMBER = /^[^\p{L}\d]{0,2}\d/u;
const ISO_DATE_OR_TIME = /^\d{4}-\d\d|^\d\d:\d\d/;

/** Codes of one length sort rightly as text, and so do ISO dates. */
function sortsAsText(sample: string[]): boolean {
  const isCode = (value: string): boolean => /^\d+$/.test(value) && value.length === sample[0]?.length;
  return sample.every(isCode) || sample.every((value) => ISO_DATE_OR_TIME.test(value));
}

/** `sum(2024)` adds up that number, and `sum('net')` that word, even if a column has the name. */
export function mistakenNames(sql: string, columns: Column[]): string[] {
  const tokens = new Set(tokensOf(sql));
  return columns.flatMap(({ name }) => {
    const written = [/^\d{4}$/.test(name) && name, `'${name}'`].find((form) => form && tokens.has(form));
    return written && !tokens.has(identifier(name))
      ? `In the query, ${written} is a value. For the column, write ${identifier(name)}.`
      : [];
  });
}

/** macOS may write é as e and an accent. That looks the same, and SQLite takes it for another letter. */
export function separateAccents(db: Database, sql: string, columns: Column[]): string[] {
  if (!TESTS_EQUALITY.test(sql)) return [];
  const texts = columns.filter(({ type }) => type === "TEXT").slice(0, MOST_COLUMNS);
  return texts.flatMap(({ name }) => {
    const column = identifier(name);
    const [value] = db.run(`SELECT ${column} FROM t WHERE ${column} GLOB '*[\u0300-\u036f\u3099\u309a]*' LIMIT 1`);
    if (value === undefined) return [];
    return `${quoted(name)} has values such as ${quoted(value)} whose accents are separate characters. They do not equal or group with the same word typed as usual.`;
  });
}

/** `columns` are those of the loaded table that the query names. */
export function cautions(db: Database, sql: string, columns: Column[]): string[] {
  const [sums, compares] = [SUMS.test(sql), COMPARES.test(sql)];
  if (!sums && !compares) return [];
  return columns.slice(0, MOST_COLUMNS).flatMap(({ name, type, note }) => {
    const column = identifier(name);
    const sample =
      type === "TEXT" ? db.run(`SELECT ${column} FROM t WHERE ${column} <> '' LIMIT ${SAMPLE_VALUES}`) : [];
    if (!sample.every((value) => STARTS_AS_NUMBER.test(value))) return [];
    const empty = sums ? Number(db.run(`SELECT count(*) - count(${column}) FROM t`)[0]) : 0;
    return [
      empty > 0 && `${quoted(name)} is NULL in ${amount(empty, "row")}, which a sum or an average skips.`,
      compares &&
        note === undefined &&
        !sortsAsText(sample) &&
        `${quoted(name)} is text such as ${quoted(sample[0] ?? "")}, so it sorts and compares letter by letter unless you convert it.`,
    ].filter((sentence) => typeof sentence === "string");
  });
}
