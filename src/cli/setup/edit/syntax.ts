// What a file format must offer so that a file can be changed in place, with its comments and layout intact.
import { isObject, valueAt } from "../../../relay/json/values.ts";

export type Fields = Record<string, unknown>;

/** The keys that lead from a file's root to a member. */
export type Path = string[];

export type Change = { path: Path } & (
  | { kind: "add"; value: unknown }
  | { kind: "replace"; value: unknown }
  | { kind: "rename"; to: string }
  | { kind: "remove" }
  /** Replaces the first `count` items of an array. */
  | { kind: "replace-first"; count: number; items: unknown[] }
);

export interface Range {
  start: number;
  end: number;
}

/** `text` takes the range's place. */
export interface Splice extends Range {
  text: string;
}

export interface ParsedFile {
  value: Fields;
  splicesFor(change: Change): Splice[];
}

/** The object at `path`, or an empty one. */
export function fieldsAt(root: unknown, path: Path): Fields {
  const found = valueAt(root, ...path);
  return isObject(found) ? found : {};
}

/** A copy with `value` at `path`, or without that member if `value` is undefined. */
export function withValueAt(root: Fields, [key = "", ...rest]: Path, value: unknown): Fields {
  const member = rest.length > 0 ? withValueAt(fieldsAt(root, [key]), rest, value) : value;
  return member === undefined ? without(root, [key]) : { ...root, [key]: member };
}

export const without = (fields: Fields, keys: string[]): Fields =>
  Object.fromEntries(Object.entries(fields).filter(([key]) => !keys.includes(key)));

/** The text with a space for its byte order mark, so that a parser's offsets are the file's. */
export const withoutBom = (text: string): string => text.replace(/^\ufeff/, " ");
