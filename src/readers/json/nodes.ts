import { stringEnd } from "../../media/json.ts";

// Finds the values of a JSON text without parsing them, so that numbers keep every digit and memory stays small.
// Apart from `jsonFault`, everything here needs valid JSON.

export type JsonKind = "object" | "array" | "string" | "other";

export interface JsonNode {
  source: string;
  start: number;
  end: number;
  /** Its name or index in its parent. */
  key?: string | number;
  /** Its name as it is written, with quotes and escapes. */
  rawKey?: string;
  parent?: JsonNode;
}

const KINDS: Record<string, JsonKind> = { "{": "object", "[": "array", '"': "string" };
export const BRACKET_OR_QUOTE = /["[\]{}]/g;
const SEPARATORS = /[\s,:]*/y;
const SCALAR = /[^\s,\]}]*/y;

/** Where the pattern's next match ends, or -1. */
export function matchEnd(pattern: RegExp, source: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(source) ? pattern.lastIndex : -1;
}

const kindAt = (source: string, start: number): JsonKind => KINDS[source.charAt(start)] ?? "other";

function valueEnd(source: string, start: number): number {
  const kind = kindAt(source, start);
  if (kind === "other") return matchEnd(SCALAR, source, start);
  if (kind === "string") return stringEnd(source, start);
  let at = start;
  let depth = 0;
  do {
    at = matchEnd(BRACKET_OR_QUOTE, source, at);
    const character = source[at - 1];
    if (character === '"') at = stringEnd(source, at - 1);
    else depth += character === "[" || character === "{" ? 1 : -1;
  } while (depth > 0);
  return at;
}

export const rootOf = (source: string): JsonNode => ({
  source,
  start: source.length - source.trimStart().length,
  end: source.trimEnd().length,
});

export const kindOf = ({ source, start }: JsonNode): JsonKind => kindAt(source, start);

export const rawOf = ({ source, start, end }: JsonNode): string => source.slice(start, end);

/** The value of a string, given with its quotes. One with a bad escape is taken as it is written. */
export function unquoted(raw: string): string {
  try {
    return raw.includes("\\") ? JSON.parse(raw) : raw.slice(1, -1);
  } catch {
    return raw.slice(1, -1);
  }
}

/** An array's items, or an object's values. */
export function* childrenOf(parent: JsonNode): Generator<JsonNode> {
  const { source } = parent;
  const kind = kindOf(parent);
  if (kind !== "array" && kind !== "object") return;
  for (let at = matchEnd(SEPARATORS, source, parent.start + 1), index = 0; at < parent.end - 1; index++) {
    const keyEnd = kind === "object" ? stringEnd(source, at) : at;
    const start = matchEnd(SEPARATORS, source, keyEnd);
    const end = valueEnd(source, start);
    const rawKey = source.slice(at, keyEnd);
    yield { source, start, end, parent, rawKey, key: rawKey ? unquoted(rawKey) : index };
    at = matchEnd(SEPARATORS, source, end);
  }
}

/** The JSONPath that leads to it. */
export function pathOf({ parent, key }: JsonNode): string {
  if (!parent) return "$";
  return (
    pathOf(parent) + (typeof key === "string" && /^[A-Za-z_]\w*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`)
  );
}

const MAX_DEPTH = 500;
const SPACE = /[ \t\r\n]*/y;
/** Python writes NaN and Infinity into its JSON. */
const LITERAL = /-?(?:\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|Infinity)|true|false|null|NaN/y;

/** The place of the first character at which a text stops being one JSON value, or undefined if it is one. */
export function jsonFault(source: string): number | undefined {
  const closers: string[] = [];
  let expected: "value" | "key" | "colon" | "comma" = "value";
  let mayClose = false;
  for (let at = 0; ; ) {
    if (source.charCodeAt(at) <= 32) at = matchEnd(SPACE, source, at);
    const character = source.charAt(at);
    if (expected === "comma" && closers.length === 0) return at === source.length ? undefined : at;
    let end = at + 1;
    if (mayClose && character === closers.at(-1)) {
      closers.pop();
      expected = "comma";
    } else if (expected === "comma" || expected === "colon") {
      if (character !== (expected === "comma" ? "," : ":")) return at;
      expected = expected === "comma" && closers.at(-1) === "}" ? "key" : "value";
    } else if (character === '"') {
      end = stringEnd(source, at);
      expected = expected === "key" ? "colon" : "comma";
    } else if (expected === "value" && (character === "[" || character === "{") && closers.length < MAX_DEPTH) {
      closers.push(character === "[" ? "]" : "}");
      expected = character === "[" ? "value" : "key";
    } else {
      end = expected === "value" ? matchEnd(LITERAL, source, at) : -1;
      if (end < 0) return at;
      expected = "comma";
    }
    mayClose = expected === "comma" || character === "[" || character === "{";
    at = end;
  }
}
