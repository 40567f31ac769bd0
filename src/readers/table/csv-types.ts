// Decides what a CSV's columns hold. A column is read by all of its cells, and one that could be read two ways stays text.
import { amount, quoted } from "../answer.ts";
import { amountIn } from "./csv-amounts.ts";
import { DateWatcher, isoDate } from "./csv-dates.ts";
import { type Column, MOST_EXACT_DIGITS, numberValue, Tally, type Value } from "./table.ts";

/** The sign before a number's decimals. */
export type Decimal = "." | ",";

/** What the whole table shows of how its numbers are written. */
export interface TableFormat {
  /** Undefined unless its columns agree on one. */
  decimal: Decimal | undefined;
  delimiter: string;
  isSheet: boolean;
}

const PLAIN = /^-?(0|[1-9]\d*)$/;
const WRITTEN: Record<Decimal, RegExp> = {
  ".": /^[-+−]?((0|[1-9]\d*|[1-9]\d{0,2}([,'’\s]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d+)?|\.\d+)([eE][-+]\d{1,3})?$/,
  ",": /^[-+−]?((0|[1-9]\d*|[1-9]\d{0,2}([.'’\s]\d{3})+)(,\d+)?|,\d+)([eE][-+]\d{1,3})?$/,
};
/** `00123`, or a telephone number. */
const CODE = /^(0\d+|\+\d{7,})$/;
const MISSING = /^(n\/?a|#n\/a|null|none|nan|\\N|[-–—])$/i;
const DAY_OR_MONTH_FIRST = /^\d\d?[./-]\d\d?[./-](\d\d){1,2}\b/;

const plainForm = (cell: string, decimal: Decimal): string =>
  cell
    .replace(decimal === "." ? /[,'’\s]/g : /[.'’\s]/g, "")
    .replace(",", ".")
    .replace("−", "-");

const isNumber = (cell: string): boolean => WRITTEN["."].test(cell) || WRITTEN[","].test(cell);

const cellsSuchAs = ({ count, first = "" }: Tally<string>): string =>
  `${amount(count, "cell")} such as ${quoted(first)}`;

export class ColumnProfile {
  /** Numbers that only one decimal sign explains. */
  readonly only: Record<Decimal, Tally<string>> = { ".": new Tally(), ",": new Tally() };
  /** `1.234` and `1,234`, by the sign in them. */
  readonly #ambiguous: Record<Decimal, Tally<string>> = { ".": new Tally(), ",": new Tally() };
  /** Such as `1.200`. A sheet writes the number as `1.2`, so there this is someone's text. */
  #paddedFraction: string | undefined;
  readonly #missing = new Tally<string>();
  readonly #text = new Tally<string>();
  readonly #dates = new DateWatcher();
  /** The first amount of each unit, such as `$5`. The unit is empty for `(2.50)`. */
  readonly #amounts = new Map<string, string>();
  #firstBareNumber: string | undefined;
  #numbers = 0;
  #hasCodes = false;
  #hasExponents = false;
  #hasLongNumbers = false;

  add(cell: string): void {
    if (cell === "") return;
    if (CODE.test(cell)) this.#hasCodes = true;
    else if (PLAIN.test(cell) || isNumber(cell)) {
      if (cell !== "0") this.#firstBareNumber ??= cell;
      this.#addNumber(cell);
    } else if (MISSING.test(cell)) this.#missing.add(cell);
    else this.#addOther(cell);
  }

  #addOther(cell: string): void {
    const found = amountIn(cell);
    if (found && isNumber(found.number)) {
      if (!this.#amounts.has(found.unit)) this.#amounts.set(found.unit, cell);
      this.#addNumber(found.number);
    } else {
      this.#text.add(cell);
      this.#dates.add(cell);
    }
  }

  #addNumber(cell: string): void {
    const isPlain = PLAIN.test(cell);
    const [byPoint, byComma] = [isPlain || WRITTEN["."].test(cell), isPlain || WRITTEN[","].test(cell)];
    this.#numbers += 1;
    if (cell.length > MOST_EXACT_DIGITS) {
      const value = numberValue(plainForm(cell, byPoint ? "." : ","));
      this.#hasCodes ||= typeof value === "string";
      this.#hasLongNumbers ||= typeof value === "bigint";
    }
    if (isPlain) return;
    if (byPoint !== byComma) this.only[byPoint ? "." : ","].add(cell);
    else if (/[.,]/.test(cell)) this.#ambiguous[cell.includes(",") ? "," : "."].add(cell);
    else this.#hasExponents ||= /e/i.test(cell);
    if (byPoint && byComma && /\.\d\d0$/.test(cell)) this.#paddedFraction ??= cell;
  }

  get isEmpty(): boolean {
    return this.#numbers + this.#missing.count + this.#text.count === 0 && !this.#hasCodes;
  }

  get holdsNumbers(): boolean {
    return this.#numbers > 0 && this.#numbers >= this.#text.count && !this.#hasCodes;
  }

  /** Two cells that can't be added up, such as `$5` and `€5`, or `50%` and `0.5`. */
  get #clash(): string[] | undefined {
    const { ".": points, ",": commas } = this.only;
    const units = [...this.#amounts].flatMap(([unit, cell]) => (unit ? cell : []));
    if (this.#amounts.has("%") && this.#firstBareNumber) units.push(this.#firstBareNumber);
    if (units.length > 1) return units.slice(0, 2);
    return points.first && commas.first ? [points.first, commas.first] : undefined;
  }

  /** A cell that may have thousands or decimals, where nothing in its column or file says which. */
  #ambiguousCell({ decimal, delimiter, isSheet }: TableFormat): string | undefined {
    const { ".": point, ",": comma } = this.#ambiguous;
    // A sheet's own numbers have a point. Only its text cells follow their author's format.
    if (isSheet) return comma.first || this.#paddedFraction || (decimal === "," ? point.first : undefined);
    return decimal ? undefined : comma.first || (delimiter === ";" ? point.first : undefined);
  }

  decide(name: string, format: TableFormat): { column: Column; read(cell: string): Value } {
    const asText = (note?: string) => ({
      column: {
        name,
        type: "TEXT" as const,
        isAmbiguous: this.holdsNumbers,
        note: note && `${quoted(name)} is text: ${note}.`,
      },
      read: (cell: string) => cell,
    });
    const { order, sample: date = "" } = this.#dates;
    if (order && this.#numbers === 0) {
      const note = `In ${quoted(name)}, dates such as ${quoted(date)} are read as ${isoDate(date, order)}.`;
      return {
        column: { name, type: "TEXT", note },
        read: (cell) => (MISSING.test(cell) ? null : (isoDate(cell, order) ?? cell)),
      };
    }
    if (!this.holdsNumbers) {
      const isDate = DAY_OR_MONTH_FIRST.test(date);
      return asText(
        isDate
          ? `dates such as ${quoted(date)} are ambiguous here, so they do not sort or compare as dates`
          : undefined,
      );
    }
    if (this.#clash) return asText(`it has both ${this.#clash.map(quoted).join(" and ")}`);
    const { ".": points, ",": commas } = this.only;
    const own = (points.count > 0 && ".") || (commas.count > 0 && ",");
    const ambiguous = !own && this.#ambiguousCell(format);
    if (ambiguous)
      return asText(`${quoted(ambiguous)} is ambiguous, with thousands or with decimals. Say which, with replace()`);
    const decimal = own || (format.isSheet ? "." : format.decimal);
    const { count, first = "" } = this.#ambiguous["."];
    const notes: string[] = [];
    if (!decimal && count > 0 && format.delimiter !== ",")
      notes.push(`the point in ${quoted(first)} is read as a decimal point`);
    const sign: Decimal = decimal || ".";
    function read(cell: string): Value {
      if (PLAIN.test(cell)) return numberValue(cell);
      const number = WRITTEN[sign].test(cell) ? cell : (amountIn(cell)?.number ?? "");
      if (WRITTEN[sign].test(number)) return numberValue(plainForm(number, sign));
      return MISSING.test(cell) ? null : cell;
    }
    for (const cell of this.#amounts.values()) notes.push(`${quoted(cell)} is read as ${read(cell)}`);
    if (this.#missing.count > 0) notes.push(`NULL stands for ${cellsSuchAs(this.#missing)}`);
    if (this.#text.count > 0)
      notes.push(`text among its numbers (${cellsSuchAs(this.#text)}) sorts above them all, and is no number in a sum`);
    const hasFractions = points.count + commas.count + count + this.#ambiguous[","].count > 0 || this.#hasExponents;
    // A REAL column would round a long whole number.
    const type = this.#text.count > 0 ? "" : hasFractions && !this.#hasLongNumbers ? "REAL" : "INTEGER";
    return {
      column: { name, type, note: notes.length > 0 ? `In ${quoted(name)}, ${notes.join("; ")}.` : undefined },
      read,
    };
  }
}

/** The decimal sign of a file's other columns, if they agree. */
export function sharedDecimal(profiles: ColumnProfile[]): Decimal | undefined {
  const signs = ([".", ","] as const).filter((sign) =>
    profiles.some((each) => each.holdsNumbers && each.only[sign].count > 0),
  );
  return signs.length === 1 ? signs[0] : undefined;
}
