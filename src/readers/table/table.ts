export type Value = null | number | bigint | string;

export interface Column {
  name: string;
  /** Empty for a column of both numbers and text. */
  type: "INTEGER" | "REAL" | "TEXT" | "";
  /** What someone who uses this column has to know. */
  note?: string;
  /** Its cells are numbers that could be read two ways, so they are kept as text. */
  isAmbiguous?: boolean;
}

export interface Table {
  columns: Column[];
  rowCount: number;
  /** How the file was read, where that was not obvious. */
  notes: string[];
  rows(): Iterable<Value[]>;
}

/** Counts the rows or cells of one kind, and keeps the first of them. */
export class Tally<Item> {
  count = 0;
  first: Item | undefined;

  add(item: Item): void {
    if (this.count++ === 0) this.first = item;
  }
}

/** SQLite's own limit. */
export const MAX_COLUMNS = 2000;

/** Names that SQLite can tell apart. A column without one is `c` and its number. */
export function distinctNames(names: string[]): string[] {
  const taken = new Set<string>();
  return names.map((written, index) => {
    let name =
      written
        .replace(/[\s\0]+/g, " ")
        .trim()
        .normalize() || `c${index + 1}`;
    while (taken.has(name.toLowerCase())) name += `_${index + 1}`;
    taken.add(name.toLowerCase());
    return name;
  });
}

export const MOST_EXACT_DIGITS = 15;

/** The value of a plain number such as `-12.5`. One with too many digits before its point stays text, and keeps them. */
export function numberValue(plain: string): Value {
  if (plain.length <= MOST_EXACT_DIGITS || !/^[-+]?\d{16}[\d.]*$/.test(plain)) return Number(plain);
  const digits = /^([-+]?\d{16,19})(\.0+)?$/.exec(plain)?.[1];
  const whole = digits === undefined ? undefined : BigInt(digits);
  return whole !== undefined && BigInt.asIntN(64, whole) === whole ? whole : plain;
}
