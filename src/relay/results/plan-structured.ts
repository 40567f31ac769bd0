// Plans what becomes of a result's `structuredContent`.
import type { FoundFile } from "../files/found-file.ts";
import type { FoundString, JsonText } from "../json/text.ts";
import { MARK_CHARS } from "../marks/mark.ts";
import { hasPatternAt, requiredMembers } from "../tools/schemas.ts";
import type { FileFinder } from "./finder.ts";
import type { ResultOptions } from "./options.ts";
import { apartFrom, byStart, Original, Passage } from "./passage.ts";

export interface StructuredPlan {
  /** The strings that are copies of a block's file. */
  copies: Map<JsonText, FoundFile>;
  /** The other strings that change. */
  texts: Map<JsonText, Passage>;
  /** The names of the members that are left out. `"all"` is for a value that is no object. */
  leftOut: string[] | "all";
  /** What did not fit: some long strings, or all of it as JSON. */
  originals: Original[];
  /** Whether it would fit with its files left in it. */
  fitsAsGiven: boolean;
}

/** Each is stored by itself and has its own notice. Past this many, the JSON is stored as one. */
const MOST_SHORTENED_STRINGS = 5;
/** An object that needs more members left out is a map or a table itself, of which no part may stay. */
const MOST_LEFT_OUT = 10;

/** How long a value is once a client has written it out, without the server's spaces and needless escapes. */
function compactLength(json: JsonText): number {
  try {
    return JSON.stringify(json.value).length;
  } catch {
    // It is nested too deeply for `JSON.stringify`.
    return json.length;
  }
}

type SizedMember = { name: string; value: JsonText; length: number };

/** With its name, a colon and a comma. */
const memberLength = ({ name, length }: SizedMember): number => JSON.stringify(name).length + 2 + length;

const givenCost = (json: JsonText): number => JSON.stringify(json.string).length;

/** How many characters the plan saves inside `part`. A link takes about as many as a mark. */
function savedIn(part: JsonText, { copies, texts }: StructuredPlan): number {
  const isInside = (json: JsonText): boolean => json.start >= part.start && json.end <= part.end;
  let saved = 0;
  for (const json of copies.keys()) if (isInside(json)) saved += givenCost(json) - 100;
  for (const [json, passage] of texts) if (isInside(json)) saved += givenCost(json) - passage.jsonCost;
  return saved;
}

const valuesIn = (root: JsonText, minLength: number): FoundString[] =>
  root.strings(minLength).filter(({ isKey }) => !isKey);

/** Shortens the longest strings until `excess` characters are saved. Gives false if that is not enough. */
function shortenStrings(
  root: JsonText,
  strings: FoundString[],
  excess: number,
  plan: StructuredPlan,
  finder: FileFinder,
  { maxText, outputSchema }: ResultOptions,
): boolean {
  const costOf = ({ json }: FoundString): number => plan.texts.get(json)?.jsonCost ?? json.length;
  const longest = strings
    .filter(({ json }) => !plan.copies.has(json))
    .map((found) => ({ found, cost: costOf(found) }))
    .sort((one, other) => other.cost - one.cost)
    .slice(0, MOST_SHORTENED_STRINGS)
    .filter(({ found }) => !hasPatternAt(outputSchema, found.key))
    .map(({ found }) => {
      const text = found.json.string ?? "";
      const cost = plan.texts.get(found.json)?.jsonCost ?? givenCost(found.json);
      return { json: found.json, cost, passage: new Passage(text, finder.all(text, found)) };
    });
  const changed = new Map<JsonText, Passage>();
  let left = excess;
  // First the files inside the strings go, and only then their middles.
  for (const isCutting of [false, true]) {
    for (const each of longest) {
      const passage = isCutting ? each.passage.cut(maxText / 2) : each.passage;
      const cost = passage.jsonCost;
      if (left <= 0 || cost >= each.cost) continue;
      left -= each.cost - cost;
      each.cost = cost;
      changed.set(each.json, passage);
    }
  }
  // Under a very small limit, even a mark is too long. A lone text is shortened all the same.
  if (left > 0 && !(left < 1000 && changed.size === 1 && valuesIn(root, 0).length === 1)) return false;
  for (const [json, passage] of changed) {
    plan.texts.set(json, passage);
    plan.originals.push(passage.original);
  }
  return true;
}

/** A part of a list would pass for the whole, so optional `members` go entirely, the largest first. */
function leaveOutMembers(root: JsonText, members: SizedMember[], excess: number, plan: StructuredPlan): void {
  const largest = members.toSorted((one, other) => other.length - one.length).slice(0, MOST_LEFT_OUT);
  const costs = largest.map(({ name, value, length }) => ({ name, cost: length - savedIn(value, plan) }));
  const chosen: string[] = [];
  let left = excess;
  for (const { name, cost } of costs.sort((one, other) => other.cost - one.cost)) {
    if (left > 0) chosen.push(name);
    left -= cost;
  }
  if (root.kind === "object" && members.length === 0) return;
  plan.leftOut = root.kind !== "object" ? "all" : left > 0 ? members.map(({ name }) => name) : chosen;
  plan.originals.push(new Original(root.raw, { mimeType: "application/json" }));

  const names = new Set(plan.leftOut);
  const kept = root.members.filter(({ name }) => !names.has(name)).map(({ value }) => value);
  for (const json of apartFrom(kept, [...plan.copies.keys(), ...plan.texts.keys()].sort(byStart))) {
    plan.copies.delete(json);
    plan.texts.delete(json);
  }
}

export function planStructured(
  root: JsonText | undefined,
  finder: FileFinder,
  options: ResultOptions,
  mayShorten: boolean,
): StructuredPlan {
  const plan: StructuredPlan = { copies: new Map(), texts: new Map(), leftOut: [], originals: [], fitsAsGiven: true };
  const { maxText, minBytes, isForApp } = options;
  const mayNotFit = root !== undefined && maxText > 0 && root.length > maxText && !isForApp;
  if (!root || !(mayNotFit || root.length >= minBytes)) return plan;

  // A shorter string is no file, and a mark would not shorten it.
  const strings = valuesIn(root, Math.min(minBytes, MARK_CHARS));
  for (const found of strings.filter(({ json }) => json.length >= minBytes)) {
    const text = found.json.string ?? "";
    const copied = finder.copyOf(text);
    const gaps = copied || isForApp ? [] : finder.wholeStrings(text, found);
    if (copied) plan.copies.set(found.json, copied);
    if (gaps.length > 0) plan.texts.set(found.json, new Passage(text, gaps));
  }
  if (!mayNotFit) return plan;

  // Each member is parsed once, here, since a large one takes long.
  const members = root.members.map(({ name, value }) => ({ name, value, length: compactLength(value) }));
  const length =
    members.length === 0 ? compactLength(root) : members.reduce((sum, each) => sum + memberLength(each), 1);
  plan.fitsAsGiven = length - savedIn(root, { ...plan, texts: new Map() }) <= maxText;
  const excess = length - savedIn(root, plan) - maxText;
  if (!mayShorten || plan.fitsAsGiven || excess <= 0) return plan;
  if (shortenStrings(root, strings, excess, plan, finder, options)) return plan;
  const required = requiredMembers(options.outputSchema);
  const optional = members.filter(({ name }) => !required.includes(name));
  leaveOutMembers(root, optional, excess, plan);
  return plan;
}
