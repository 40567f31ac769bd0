import { DAY_MS, SECOND_MS } from "../../contract/limits.ts";
import { twoDigits } from "../answer.ts";
import { numberCell, textCell } from "./sheet.ts";

// In a workbook a date is a number, and only its cell's format says that it is a date.

/** Writes a stored number as a cell of text. */
export type NumberWriter = (stored: string) => string;

/** The formats that a workbook uses by their id alone (ECMA-376, 18.8.30), as far as they are not plain numbers. */
export function builtInFormat(id: number): string {
  const within = (...ranges: [number, number][]): boolean => ranges.some(([from, to]) => id >= from && id <= to);
  if (within([14, 17], [22, 22], [27, 31], [34, 36], [50, 58])) return "yyyy-mm-dd";
  return within([18, 21], [32, 33], [45, 47]) ? "h:mm:ss" : "General";
}

/** Days from 1970-01-01 back to each calendar's day 0. */
const EPOCHS = { 1900: 25_569, 1904: 24_107 };
/** 9999-12-31. */
const LAST_DAY = 2_958_465;

/** Hours may pass 24. */
export function clockTime(seconds: number): string {
  const total = Math.abs(Math.round(seconds));
  return `${seconds < 0 ? "-" : ""}${[total / 3600, (total / 60) % 60, total % 60].map(twoDigits).join(":")}`;
}

/** "2024-03-01", or "2024-03-01 14:30:00" if it has a time of day. */
export const plainDate = (iso: string): string => iso.replace(/T00:00:00(\.0+)?Z?$|(\.0+)?Z?$/, "").replace("T", " ");

function dateOf(days: number, is1904: boolean): string {
  // Excel counts a 29 February 1900, which never was.
  const sinceEpoch = is1904 ? days - EPOCHS[1904] : days - EPOCHS[1900] + (days < 60 ? 1 : 0);
  return plainDate(new Date(Math.round((sinceEpoch * DAY_MS) / SECOND_MS) * SECOND_MS).toISOString());
}

export function numberWriter(format: string, is1904: boolean): NumberWriter {
  // A postal or article code: 123 is shown as 00123.
  if (/^0{2,40}$/.test(format)) {
    return (stored) => (/^\d+$/.test(stored) ? textCell(stored.padStart(format.length, "0")) : numberCell(stored));
  }
  const isElapsed = /\[(h+|m+|s+)\]/i.test(format);
  const letters = format.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[[^\]]*\]|General/gi, "");
  const hasTime = isElapsed || /[hs]/i.test(letters);
  const hasDate = !isElapsed && (/[yd]/i.test(letters) || (!hasTime && /m/i.test(letters)));
  if (!hasDate && !hasTime) return numberCell;
  return (stored) => {
    const days = Number(stored);
    if (!(Math.abs(days) <= LAST_DAY)) return numberCell(stored);
    // A format that shows only the time may hide a date.
    const isDate = days >= 0 && (hasDate || (!isElapsed && days > 366));
    return isDate ? dateOf(days, is1904) : hasDate ? numberCell(stored) : clockTime((days * DAY_MS) / SECOND_MS);
  };
}
