import { invalidArgument } from "../../contract/errors.ts";
import { ANSWER_BYTES, type Answer, amount, byteLength, firstBytes, grouped, quoted, span } from "../answer.ts";
import { countLines } from "../text/count-lines.ts";
import { type JsonNode, jsonFault, pathOf, rawOf, rootOf } from "./nodes.ts";
import { selectPath } from "./path.ts";
import { onOneLine, shapeOf } from "./shape.ts";

export interface JsonDocument {
  /** For JSON Lines, a list of its lines. */
  root: JsonNode;
  isLines: boolean;
  /** Says which lines the JSON has, if the text holds more. */
  note?: string;
}

/** The JSON of a framed text starts within this many characters. */
const FRAME_CHARS = 1000;

/** Whether a text opens as JSON does. `[INFO]` and `[2026-01-05 10:00]`, which open logs, do not. */
export const opensAsJson = (head: string): boolean =>
  /^\s*(\{\s*["}]|\[\s*([[{"\]]|(-?[\d.eE+]+|true|false|null)\s*[,\]]))/.test(head);

/** Reads JSON or JSON Lines. If it is neither, gives a sentence on where it breaks. */
export function readJson(text: string): JsonDocument | string {
  const fault = jsonFault(text);
  if (fault === undefined) return { root: rootOf(text), isLines: false };
  const breaksAt = (at: number): string => {
    const found = at < text.length ? `at ${quoted(text.slice(at, at + 30))}` : "where it ends too soon";
    return `It is not valid JSON: see line ${grouped(countLines(text.slice(0, at + 1)))}, ${found}.`;
  };
  const lineBreak = text.includes("\n") ? "\n" : "\r";
  const firstBreak = text.indexOf(lineBreak, rootOf(text).start);
  if (firstBreak < 0 || jsonFault(text.slice(0, firstBreak)) !== undefined) return breaksAt(fault);
  for (let start = firstBreak + 1, end = 0; start < text.length; start = end + 1) {
    end = text.indexOf(lineBreak, start);
    if (end < 0) end = text.length;
    const line = text.slice(start, end);
    const lineFault = line.trim() === "" ? undefined : jsonFault(line);
    if (lineFault !== undefined) return breaksAt(start + lineFault);
  }
  // `childrenOf` takes a line break between two items as it takes a comma.
  return { root: rootOf(`[${text}]`), isLines: true };
}

/**
 * The JSON that is most of a text, below a few other lines such as `Found 500 issues:`. It ends where a Markdown fence
 * or heading follows. Tools often answer in that way.
 */
export function framedJson(text: string): JsonDocument | undefined {
  const starts = [...text.slice(0, FRAME_CHARS).matchAll(/^[[{]/gm)];
  const start = starts.find(({ index }) => opensAsJson(text.slice(index, index + FRAME_CHARS)))?.index;
  if (!start || opensAsJson(text)) return undefined;
  const [before, rest] = [text.slice(0, start), text.slice(start)];
  const body = rest.slice(0, /\n(```|#)/.exec(rest)?.index).trimEnd();
  const json = 2 * body.length > text.length && readJson(body);
  if (typeof json !== "object") return undefined;
  const lines = span("line", countLines(before) + 1, countLines(before) + countLines(body));
  return { ...json, note: `Only the JSON in ${lines} is read.` };
}

export function requireJson(text: string, argument: string): JsonDocument {
  const json = framedJson(text) ?? readJson(text);
  if (typeof json === "string") throw invalidArgument(argument, `can't read this file. ${json} Use find or lines.`);
  return json;
}

/** One value as it is written, or several with their paths, one a line. `offset` counts characters of that text. */
export function answerPath({ root }: JsonDocument, path: string, offset: number): Answer {
  const { matches, isSingle } = selectPath(root, path);
  let first: JsonNode | undefined;
  let count = 0;
  let length = 0;
  let text = "";
  for (const node of matches()) {
    first ??= node;
    count += 1;
    if (text.length > ANSWER_BYTES) continue;
    const entry = (count > 1 ? "\n" : "") + (isSingle ? rawOf(node) : `${pathOf(node)}: ${onOneLine(rawOf(node))}`);
    text += entry.slice(Math.max(0, offset - length), Math.max(0, offset - length) + ANSWER_BYTES + 1);
    length += entry.length;
  }
  if (!first) return { about: [`Nothing is at that path. The file is ${shapeOf(root)}.`], text: "" };
  if (offset >= length) throw invalidArgument("offset", "is past the end of what that path selects.");
  const found = isSingle && count === 1 ? "The value at that path" : `${amount(count, "value")} at that path`;
  if (byteLength(text) <= ANSWER_BYTES) return { about: [offset === 0 ? `${found}.` : `${found}: the end.`], text };
  const fitting = firstBytes(text, ANSWER_BYTES);
  const shown = fitting.slice(0, fitting.lastIndexOf("\n") + 1 || undefined);
  const shape = `${count > 1 ? "The first" : "It"} is ${shapeOf(first)}.`;
  return { about: [`${found}: too long for one reply. ${shape}`], text: shown, nextOffset: offset + shown.length };
}
