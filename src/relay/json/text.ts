// JSON that is read and changed as text. `JSON.parse` and `JSON.stringify` would turn 1.0 into 1, round a 19-digit id
// and sort the keys "2" and "1", so a message is never written out again: only the parts that change are replaced.
// Nothing here recurses, so any depth of nesting works. The text must be valid JSON.

import { stringEnd } from "../../media/json.ts";
import {
  BRACKET_OR_QUOTE,
  childrenOf,
  type JsonKind,
  type JsonNode,
  kindOf,
  matchEnd,
  rawOf,
  unquoted,
} from "../../readers/json/nodes.ts";

/** A string somewhere inside a value. */
export interface FoundString {
  json: JsonText;
  /** Of the nearest object above it. An array's items go by the array's key. */
  key: string;
  /** The members of that object which are strings, this one included. */
  fields: Map<string, JsonText>;
  /** It is an object's key, not a value. */
  isKey: boolean;
}

type Member = { name: string; rawKey: string | undefined; value: JsonText };

const textOf = ({ source, start, end }: JsonNode): JsonText => new JsonText(source, start, end);
const memberOf = (node: JsonNode): Member => ({ name: String(node.key), rawKey: node.rawKey, value: textOf(node) });

const COLON = /\s*:/y;

/** One value in a JSON text. */
export class JsonText implements JsonNode {
  readonly source: string;
  readonly start: number;
  readonly end: number;
  #items: JsonText[] | undefined;
  #members: Member[] | undefined;

  constructor(source: string, start = source.length - source.trimStart().length, end = source.trimEnd().length) {
    this.source = source;
    this.start = start;
    this.end = end;
  }

  static of(value: unknown): JsonText {
    return new JsonText(JSON.stringify(value));
  }

  /** For a text that may be anything. Gives undefined unless it is a JSON object or array. */
  static within(text: string): JsonText | undefined {
    if (!/^\s*[[{]/.test(text) || !/[\]}]$/.test(text.trimEnd().slice(-1))) return undefined;
    try {
      JSON.parse(text);
      return new JsonText(text);
    } catch {
      return undefined;
    }
  }

  get raw(): string {
    return rawOf(this);
  }

  get length(): number {
    return this.end - this.start;
  }

  get kind(): JsonKind {
    return kindOf(this);
  }

  get value(): unknown {
    return JSON.parse(this.raw);
  }

  /** Its value, if it is a string. */
  get string(): string | undefined {
    return this.kind === "string" ? unquoted(this.raw) : undefined;
  }

  /** An array's items. */
  get items(): JsonText[] {
    this.#items ??= this.kind === "array" ? Array.from(childrenOf(this), textOf) : [];
    return this.#items;
  }

  /** An object's members. */
  get members(): Member[] {
    this.#members ??= this.kind === "object" ? Array.from(childrenOf(this), memberOf) : [];
    return this.#members;
  }

  /** What lies at a path of keys. Of a key that stands twice the last counts, as in `JSON.parse`. */
  at(...path: string[]): JsonText | undefined {
    return path.reduce<JsonText | undefined>(
      (parent, key) => parent?.members.findLast(({ name }) => name === key)?.value,
      this,
    );
  }

  /** Every string inside it, keys too, in order. `minLength` counts a string as it is written. */
  strings(minLength = 0): FoundString[] {
    const { source } = this;
    const found: FoundString[] = [];
    const outer: { key: string; fields: Map<string, JsonText>; isArray: boolean }[] = [];
    let here = { key: "", fields: new Map<string, JsonText>(), isArray: true };
    for (let at = this.kind === "other" ? this.end : this.start; at < this.end; ) {
      at = matchEnd(BRACKET_OR_QUOTE, source, at);
      const character = source[at - 1];
      if (character === '"') {
        const json = new JsonText(source, at - 1, stringEnd(source, at - 1));
        at = json.end;
        const isKey = !here.isArray && matchEnd(COLON, source, at) >= 0;
        if (isKey) here.key = json.string ?? "";
        else if (!here.isArray) here.fields.set(here.key, json);
        if (json.length >= minLength) found.push({ json, key: here.key, fields: here.fields, isKey });
      } else if (character === "[" || character === "{") {
        outer.push(here);
        here = character === "[" ? { ...here, isArray: true } : { key: "", fields: new Map(), isArray: false };
      } else {
        here = outer.pop() ?? here;
      }
    }
    return found;
  }

  /** Its text, with other JSON in place of some values inside it. */
  replacing(changes: [inner: JsonText, json: string][]): string {
    let text = "";
    let copied = this.start;
    for (const [{ start, end }, json] of changes.toSorted(([one], [other]) => one.start - other.start)) {
      text += this.source.slice(copied, start) + json;
      copied = end;
    }
    return text + this.source.slice(copied, this.end);
  }

  /** An object's text with some members set to other JSON. `undefined` removes one, and new ones go last. */
  with(changes: Record<string, string | undefined>): string {
    const { members } = this;
    const present = new Set(members.map(({ name }) => name));
    const entries = [
      ...members.map(({ name, rawKey, value }) => [rawKey, Object.hasOwn(changes, name) ? changes[name] : value.raw]),
      ...Object.entries(changes).flatMap(([name, json]) => (present.has(name) ? [] : [[JSON.stringify(name), json]])),
    ];
    return `{${entries.flatMap(([key, json]) => (json === undefined ? [] : `${key}:${json}`)).join(",")}}`;
  }
}

export const jsonArray = (items: string[]): string => `[${items.join(",")}]`;
