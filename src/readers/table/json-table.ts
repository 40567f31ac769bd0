import { invalidArgument } from "../../contract/errors.ts";
import { clippedToBytes, quoted } from "../answer.ts";
import type { JsonDocument } from "../json/document.ts";
import { childrenOf, type JsonNode, kindOf, pathOf, rawOf, unquoted } from "../json/nodes.ts";
import { selectPath } from "../json/path.ts";
import { largestList, shapeOf } from "../json/shape.ts";
import { pause } from "../text/stream.ts";
import { type Column, distinctNames, MAX_COLUMNS, numberValue, type Table, type Value } from "./table.ts";

const ROWS_BETWEEN_PAUSES = 2000;
const WORDS: Record<string, Value> = { true: 1, false: 0, null: null, NaN: null };

/** A list or an object stays JSON text, for SQLite's `->>` and `json_each`. */
function cellValue(node: JsonNode): Value {
  const [kind, raw] = [kindOf(node), rawOf(node)];
  if (kind !== "other") return kind === "string" ? unquoted(raw) : raw;
  return Object.hasOwn(WORDS, raw) ? (WORDS[raw] as Value) : numberValue(raw);
}

function* cellsOf(row: JsonNode): Generator<[name: string, value: Value]> {
  if (kindOf(row) === "string" || kindOf(row) === "other") yield ["value", cellValue(row)];
  for (const cell of childrenOf(row))
    yield [typeof cell.key === "string" ? cell.key : `c${Number(cell.key) + 1}`, cellValue(cell)];
}

const typeOf = (value: Value): string =>
  typeof value === "number" && !Number.isInteger(value) ? "fraction" : typeof value;

function columnOf(name: string, types: Set<string>): Column {
  if (!types.has("string")) return { name, type: types.has("fraction") && !types.has("bigint") ? "REAL" : "INTEGER" };
  if (types.size === 1) return { name, type: "TEXT" };
  return { name, type: "", note: `${quoted(name)} has both numbers and text, which sorts above them all.` };
}

/** Databases often answer `{"columns": ["id"], "rows": [[1]]}`, or with `{"name": "id"}` for each column. */
function namesBeside({ parent }: JsonNode): string[] {
  const header =
    parent && childrenOf(parent).find(({ key }) => /^(columns|column_?names|headers?|fields)$/i.test(`${key}`));
  if (!header || kindOf(header) !== "array") return [];
  const items = childrenOf(header).take(MAX_COLUMNS);
  const nodes = items.map((item) => childrenOf(item).find(({ key }) => key === "name") ?? item).toArray();
  return nodes.every((node) => kindOf(node) === "string") ? nodes.map((node) => unquoted(rawOf(node))) : [];
}

/** The rows are the items of the lists that `path` selects, or the values themselves if they are no lists. */
export async function jsonTable(json: JsonDocument, path: string | undefined): Promise<Table> {
  const list = path === undefined && !json.isLines ? (largestList(json.root) ?? json.root) : json.root;
  const { matches } = selectPath(list, path ?? "$");
  function* rows(): Generator<JsonNode> {
    for (const node of matches()) yield* kindOf(node) === "array" ? childrenOf(node) : [node];
  }
  const found = new Map<string, { at: number; types: Set<string> }>();
  let rowCount = 0;
  for (const row of rows()) {
    for (const [name, value] of cellsOf(row)) {
      if (!found.has(name)) found.set(name, { at: found.size, types: new Set() });
      if (found.size > MAX_COLUMNS)
        throw invalidArgument("sql", `reads at most ${MAX_COLUMNS} columns. Choose the rows with jsonPath.`);
      if (value !== null) found.get(name)?.types.add(typeOf(value));
    }
    if (++rowCount % ROWS_BETWEEN_PAUSES === 0) await pause();
  }
  if (found.size === 0)
    throw invalidArgument("sql", `found no rows. The file is ${shapeOf(json.root)}. Choose them with jsonPath.`);
  const [first] = rows();
  const header = first?.parent && kindOf(first) === "array" ? namesBeside(first.parent) : [];
  const names = distinctNames(header.length === found.size ? header : [...found.keys()]);
  return {
    columns: [...found.values()].map(({ at, types }) => columnOf(names[at] as string, types)),
    rowCount,
    notes: [json.note ?? [], list.parent ? `t is the list at ${clippedToBytes(pathOf(list), 100)}.` : []].flat(),
    *rows() {
      for (const row of rows()) {
        const values = new Array<Value>(found.size).fill(null);
        for (const [name, value] of cellsOf(row)) values[found.get(name)?.at ?? 0] = value;
        yield values;
      }
    },
  };
}
