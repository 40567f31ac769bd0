// Says in a few hundred bytes what a text is, so that a model can ask for the right part of it.
// A first view and the notice of `wrap` both use it.
import { hasCode } from "../contract/errors.ts";
import { amount, clippedToBytes } from "./answer.ts";
import { framedJson, opensAsJson, readJson } from "./json/document.ts";
import { childrenOf, kindOf, pathOf } from "./json/nodes.ts";
import { largestList, sampleOf, shapeOf } from "./json/shape.ts";
import { csvLayout } from "./table/csv-layout.ts";
import { dataRows } from "./table/csv-rows.ts";
import { distinctNames } from "./table/table.ts";
import { countLines } from "./text/count-lines.ts";

const COLUMNS_BYTES = 400;

export interface Description {
  summary: string;
  /** Whether `sql` has rows to work on. */
  hasRows: boolean;
  /** Of JSON: a path that selects something. */
  samplePath?: string;
}

function describeJson(text: string): Description | undefined {
  const json = opensAsJson(text) ? readJson(text) : framedJson(text);
  if (!json) return undefined;
  if (typeof json === "string") return { summary: json, hasRows: false };
  const { root, isLines, note } = json;
  const list = isLines ? root : largestList(root);
  const [first] = childrenOf(list ?? root);
  const isMostlyList = list !== undefined && 2 * (list.end - list.start) > root.end - root.start;
  return {
    summary: `It ${note ? "holds" : "is"} ${isLines ? "JSON Lines" : "JSON"}: ${shapeOf(root)}. Sample: ${sampleOf((list && first) ?? root)}`,
    hasRows: isMostlyList && first !== undefined && kindOf(first) === "object",
    samplePath: first && pathOf(first).length <= 100 ? pathOf(first) : "$",
  };
}

function describeTable(text: string): Description | undefined {
  const layout = csvLayout(text);
  // The lines of a log or a program can have the same number of commas.
  const hasNames = layout.hasHeader && !layout.header.some((name) => /\d\d:\d\d|[{}=]/.test(name));
  if (!layout.isRegular || !hasNames) return undefined;
  let rows = 0;
  try {
    for (const batch of dataRows(text, layout)) rows += batch.length;
  } catch (error) {
    if (hasCode(error, "invalid_argument")) return undefined;
    throw error;
  }
  const columns = clippedToBytes(JSON.stringify(distinctNames(layout.header)), COLUMNS_BYTES);
  return { summary: `It is a table of ${amount(rows, "row")}, with the columns ${columns}.`, hasRows: true };
}

export function describeText(text: string): Description {
  const size = `${amount(countLines(text), "line")}, ${amount(text.length, "character")}.`;
  const unmarked = text.replace(/^\ufeff/, "");
  const content = describeJson(unmarked) ?? describeTable(unmarked);
  return { hasRows: false, ...content, summary: content ? `${size} ${content.summary}` : size };
}
