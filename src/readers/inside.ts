// The views that parse a whole file, or run a caller's pattern or query. They run in the readers' Worker.
import { failure, type Outcome, RegistryError } from "../contract/errors.ts";
import { MIB } from "../contract/limits.ts";
import { MEMORY } from "../platform/memory-budget.ts";
import type { Answer } from "./answer.ts";
import { describeText } from "./describe.ts";
import { answerPath, framedJson, opensAsJson, requireJson } from "./json/document.ts";
import { csvPage, type RowsAsked } from "./table/csv-page.ts";
import { csvTable } from "./table/csv-table.ts";
import { jsonTable } from "./table/json-table.ts";
import type { Table } from "./table/table.ts";
import { findInText, type Search } from "./text/find.ts";
import { smallPiecesOf } from "./text/stream.ts";

export type Question =
  | { ask: "describe" }
  | { ask: "markdown" }
  | ({ ask: "rows" } & RowsAsked)
  | { ask: "pattern"; pattern: string; search: Search }
  | { ask: "jsonPath"; jsonPath: string; offset: number }
  | { ask: "sql"; sql: string; jsonPath: string | undefined; isSheet: boolean; offset: number; within: string[] };

export interface TextFile {
  size: number;
  charset: string;
  open(): Promise<ReadableStream<Uint8Array>>;
}

async function wholeText({ open, charset }: TextFile): Promise<string> {
  const bytes = await new Response(await open()).arrayBuffer();
  const text = new TextDecoder(charset).decode(bytes);
  // `transfer` frees the bytes now, not at the next garbage collection.
  bytes.transfer(0);
  return text;
}

/** A sheet's first line is its name. */
const sheetRows = (text: string): string => text.slice(text.indexOf("\n") + 1);

function tableIn(text: string, { jsonPath, isSheet }: Question & { ask: "sql" }): Promise<Table> {
  if (isSheet) return csvTable(sheetRows(text), true);
  const json = jsonPath !== undefined || opensAsJson(text) ? requireJson(text, "sql") : framedJson(text);
  return json ? jsonTable(json, jsonPath) : csvTable(text, false);
}

async function answer(file: TextFile, question: Question): Promise<Answer> {
  if (question.ask === "pattern") {
    const { patternMatcher } = await import("./text/pattern.ts");
    const matcher = patternMatcher(question.pattern);
    return findInText(smallPiecesOf(await file.open(), file.charset), matcher, question.search);
  }
  const text = await wholeText(file);
  if (question.ask === "sql") {
    const { queryTable } = await import("./sql/query.ts");
    const table = await tableIn(text, question);
    return queryTable({ ...table, notes: [...question.within, ...table.notes] }, question.sql, question.offset);
  }
  if (question.ask === "rows") return csvPage(question.isSheet ? sheetRows(text) : text, question);
  if (question.ask === "markdown") {
    const { renderMarkdown } = await import("./markdown.ts");
    return { about: [], text: renderMarkdown(text) };
  }
  if (question.ask === "jsonPath") {
    const json = requireJson(text, "jsonPath");
    const found = answerPath(json, question.jsonPath, question.offset);
    return { ...found, about: found.about.concat(json.note ?? []) };
  }
  return { about: [describeText(text).summary], text: "" };
}

/** A text can take two bytes of memory for each of its own, and is held twice while it is decoded or loaded. */
function estimatedBytes(size: number, { ask }: Question): number {
  return ask === "pattern" ? 8 * MIB : 4 * size + (ask === "sql" ? 16 * MIB : 0);
}

export async function readInside(userId: string, file: TextFile, question: Question): Promise<Outcome<Answer>> {
  let lease: { release(): void } | undefined;
  try {
    lease = await MEMORY.bodies.reserve(userId, estimatedBytes(file.size, question));
    return { value: await answer(file, question) };
  } catch (error) {
    if (error instanceof RegistryError) return failure(error);
    throw error;
  } finally {
    lease?.release();
  }
}
