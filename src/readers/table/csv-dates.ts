// Dates as people write them, turned into the form that SQLite sorts and calculates with.
import { twoDigits } from "../answer.ts";

export type DateOrder = "day first" | "month first";

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const DATE =
  /^(\d{1,4}|[a-z]{3,9})[-./ ]+(\d\d?|[a-z]{3,9})[-./, ]+(\d{1,4})(?:,? (\d\d?)(:\d\d(?::\d\d)?)(?: ?([ap])m)?)?$/i;

/** Such as `2026-03-01` or `2026-03-01 14:30`. Undefined if the cell is no date in that order, or has a short year. */
export function isoDate(cell: string, order: DateOrder): string | undefined {
  const [, first = "", second = "", third = "", hour, minutes, half] = DATE.exec(cell) ?? [];
  const isMonthFirst = /^\D/.test(first) || (order === "month first" && /^\d/.test(second));
  const [year = "", month = "", day = ""] = /^\d{4}/.test(first)
    ? [first, second, third]
    : isMonthFirst
      ? [third, first, second]
      : [third, second, first];
  const monthNumber = Number(month) || MONTHS.indexOf(month.slice(0, 3).toLowerCase()) + 1;
  if (!(year.length === 4 && monthNumber >= 1 && monthNumber <= 12 && Number(day) >= 1 && Number(day) <= 31))
    return undefined;
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : Number(hour);
  return `${year}-${twoDigits(monthNumber)}-${twoDigits(Number(day))}${hour ? ` ${twoDigits(hours)}${minutes}` : ""}`;
}

/** Watches a column's cells for the order in which all of them are dates. */
export class DateWatcher {
  #orders: DateOrder[] = ["day first", "month first"];
  #doOrdersDiffer = false;
  /** The first cell that is not written as SQLite needs it. */
  sample: string | undefined;

  add(cell: string): void {
    if (this.#orders.length === 0 || /^\d{4}-\d\d-\d\d/.test(cell)) return;
    const dates = this.#orders.map((order) => isoDate(cell, order));
    this.#orders = this.#orders.filter((_order, at) => dates[at] !== undefined);
    this.#doOrdersDiffer ||= dates[0] !== dates[1];
    this.sample ??= cell;
  }

  /** Undefined if some cells are no dates, or none shows which comes first. */
  get order(): DateOrder | undefined {
    return this.sample === undefined || (this.#orders.length > 1 && this.#doOrdersDiffer) ? undefined : this.#orders[0];
  }
}
