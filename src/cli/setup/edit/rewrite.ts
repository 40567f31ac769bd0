// Makes a file's text mean another value, by the smallest edits.
import { isDeepStrictEqual } from "node:util";
import { isObject } from "../../../relay/json/values.ts";
import { parseJsonFile } from "./json.ts";
import type { Change, Fields, ParsedFile, Path, Splice } from "./syntax.ts";
import { parseTomlFile } from "./toml.ts";

/** An entry takes about one round for each of its members and headers. */
const MAX_ROUNDS = 100;

/** Throws a `SyntaxError` that names the line. It never quotes the file, which may hold secrets. */
export const parseFile = (path: string, text = ""): ParsedFile =>
  path.endsWith(".toml") ? parseTomlFile(text) : parseJsonFile(text);

const kindOf = (value: unknown): string => (Array.isArray(value) ? "array" : typeof value);

function changesOfValue(path: Path, from: unknown, to: unknown): Change[] {
  if (isObject(from) && isObject(to)) return changesOfObject(path, from, to);
  if (isDeepStrictEqual(from, to)) return [];
  if (!Array.isArray(from) || !Array.isArray(to)) return [{ kind: "replace", path, value: to }];
  let kept = 0;
  while (kept < Math.min(from.length, to.length) && isDeepStrictEqual(from.at(-kept - 1), to.at(-kept - 1))) kept++;
  return [{ kind: "replace-first", path, count: from.length - kept, items: to.slice(0, to.length - kept) }];
}

/** An object gains or loses one member in a round, so that no two changes touch the same text. */
function changesOfObject(path: Path, from: Fields, to: Fields): Change[] {
  const gone = Object.keys(from).find((key) => !Object.hasOwn(to, key));
  const added = Object.keys(to).filter((key) => !Object.hasOwn(from, key));
  if (gone !== undefined) {
    // Renaming keeps the member's place, and the comments in it.
    const newName = added.find((key) => kindOf(to[key]) === kindOf(from[gone]));
    const at = [...path, gone];
    return [newName === undefined ? { kind: "remove", path: at } : { kind: "rename", path: at, to: newName }];
  }
  if (added[0] !== undefined) return [{ kind: "add", path: [...path, added[0]], value: to[added[0]] }];
  return Object.keys(to).flatMap((key) => changesOfValue([...path, key], from[key], to[key]));
}

function spliced(text: string, splices: Splice[]): string {
  let done = 0;
  let result = "";
  for (const splice of splices.toSorted((a, b) => a.start - b.start)) {
    result += text.slice(done, splice.start) + splice.text;
    done = Math.max(done, splice.end);
  }
  return result + text.slice(done);
}

/** Each round parses what the last one wrote, so a text is returned only once it is known to mean `wanted`. */
export function rewrite(path: string, original: string, wanted: Fields): string {
  let text = original;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const file = parseFile(path, text);
    const changes = changesOfObject([], file.value, wanted);
    if (changes.length === 0) return text;
    text = spliced(text, changes.flatMap(file.splicesFor));
  }
  throw new SyntaxError("its layout can't be kept");
}
