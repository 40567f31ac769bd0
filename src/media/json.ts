import { RegistryError } from "../contract/errors.ts";
import { MAX_JSON_DEPTH, MAX_JSON_VALUES } from "../contract/limits.ts";

export function asUtf8(bytes: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    throw new RegistryError("invalid_argument", "The JSON is not in UTF-8.");
  }
}

/** The index after the quote that ends the string opened at `start`, or the end of the text. */
export function stringEnd(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text[end - backslashes - 1] === "\\") backslashes += 1;
    if (backslashes % 2 === 0) return end + 1;
  }
  return text.length;
}

export interface InspectedJson {
  /** The approximate number of values. An empty list or object counts twice. */
  values: number;
  /** The number of items, if the top level is a list. */
  items: number;
  /** Returns undefined for a blank body. Throws `SyntaxError` for one that is not JSON. */
  parse(): unknown;
}

/** Counts as `InspectedJson` does, and finds the deepest nesting. The text need not be valid. */
export function countJson(text: string): { values: number; items: number; deepest: number } {
  let [depth, deepest, values, items] = [0, 0, 1, 1];
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') index = stringEnd(text, index) - 1;
    else if (character === "}" || character === "]") depth -= 1;
    else if (character === "{" || character === "[" || character === ",") {
      if (character !== ",") deepest = Math.max(deepest, ++depth);
      else if (depth === 1) items += 1;
      values += 1;
    }
  }
  return { values, items, deepest };
}

/** Checks a body's limits before it is parsed: four million empty lists fit in a request, but not in memory. */
export function inspectJson(bytes: Uint8Array): InspectedJson {
  const text = asUtf8(bytes);
  const first = /\S/.exec(text)?.[0];
  const { values, items, deepest } = countJson(text);
  if (deepest > MAX_JSON_DEPTH) {
    throw new RegistryError("invalid_argument", `The JSON is nested past the limit of ${MAX_JSON_DEPTH} levels.`);
  }
  if (values > MAX_JSON_VALUES) {
    throw new RegistryError("payload_too_large", `The JSON is past the limit of ${MAX_JSON_VALUES} values.`);
  }
  return { values, items: first === "[" ? items : 0, parse: () => first && JSON.parse(text) };
}
