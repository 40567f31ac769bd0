// What the upstreams read from a message. They pass a message on as the bytes that came, never as parsed and rewritten.
import { JsonText, jsonArray } from "../../relay/json/text.ts";
import { isObject } from "../../relay/json/values.ts";

export type Fields = Record<string, unknown>;

export const fieldsOf = (value: unknown): Fields => (isObject(value) ? value : {});

/** Undefined for a line that is not JSON. */
export function parseJson(line: Buffer): unknown {
  try {
    return JSON.parse(line.toString());
  } catch {
    return undefined;
  }
}

/** The messages of a line: one, or a batch. */
export const messagesIn = (line: Buffer): Fields[] => [parseJson(line)].flat().filter(isObject);

/** The line with only some items of the list at `path`. Those items, and all outside the list, keep their bytes. */
export function filterList(line: Buffer, path: string[], keeps: (index: number) => boolean): Buffer {
  const json = new JsonText(line.toString());
  const list = json.at(...path);
  if (list?.kind !== "array") return line;
  const kept = list.items.filter((_, index) => keeps(index)).map(({ raw }) => raw);
  return Buffer.from(json.replacing([[list, jsonArray(kept)]]));
}

export const lineOf = (message: Fields): Buffer => Buffer.from(JSON.stringify({ jsonrpc: "2.0", ...message }));
