// TOML, in which one table may be spelled as a [header], as dotted keys or inline.
import { type AST, getStaticTOMLValue, ParseError, parseTOML } from "toml-eslint-parser";
import { isObject } from "../../../relay/json/values.ts";
import {
  appendItem,
  breakBefore,
  deletion,
  endOfMatch,
  insertion,
  lineEndAfter,
  newlineOf,
  removeItem,
  replaceFirstItems,
} from "./lists.ts";
import { type Change, type Fields, type ParsedFile, type Path, type Range, type Splice, withoutBom } from "./syntax.ts";

/** A header or a `key = value`, with the whole path that its key leads to. */
interface Definition<Node = AST.TOMLTable | AST.TOMLKeyValue> {
  node: Node;
  path: Path;
}

const rangeOf = ({ range: [start, end] }: AST.TOMLNode): Range => ({ start, end });

const startsWith = (path: Path, prefix: Path): boolean => prefix.every((key, index) => path[index] === key);

const keyText = (...keys: Path): string => keys.map((key) => (/^[\w-]+$/.test(key) ? key : written(key))).join(".");

const pairText = ([key, value]: [string, unknown]): string => `${keyText(key)} = ${written(value)}`;

function written(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(written).join(", ")}]`;
  if (isObject(value)) return `{ ${Object.entries(value).map(pairText).join(", ")} }`;
  // A JSON string is a TOML string, but for this one character.
  return JSON.stringify(value).replaceAll("\x7f", "\\u007f");
}

/** A table that holds only tables needs no header of its own. */
function tableLines(path: Path, table: Fields): string[] {
  const members = Object.entries(table);
  if (members.length === 0 || !members.every(([, value]) => isObject(value))) {
    return ["", `[${keyText(...path)}]`, ...members.map(pairText)];
  }
  return members.flatMap(([key, value]) => tableLines([...path, key], value as Fields));
}

function definitionsIn(nodes: Definition["node"][], parent: Path): Definition[] {
  return nodes.flatMap((node) => {
    const path = [...parent, ...getStaticTOMLValue(node.key)];
    const table = node.type === "TOMLTable" ? node : node.value;
    return [{ node, path }, ...("body" in table ? definitionsIn(table.body, path) : [])];
  });
}

function parse(text: string): AST.TOMLProgram {
  try {
    return parseTOML(withoutBom(text), { tomlVersion: "1.1" });
  } catch (error) {
    throw error instanceof ParseError ? new SyntaxError(`line ${error.lineNumber}: ${error.message}`) : error;
  }
}

export function parseTomlFile(text: string): ParsedFile {
  const program = parse(text);
  const definitions = definitionsIn(program.body[0].body, []);
  const pairs = definitions.filter((each): each is Definition<AST.TOMLKeyValue> => each.node.type === "TOMLKeyValue");
  const newline = newlineOf(text);

  /** How many keys of its path a definition takes from the table around it. */
  const depthOf = ({ node, path }: Definition): number => path.length - node.key.keys.length;

  /** The definitions whose own key spells the last part of `path`. */
  const definitionsOf = (path: Path): Definition[] =>
    definitions.filter((each) => startsWith(each.path, path) && depthOf(each) < path.length);

  function add(path: Path, value: unknown): Splice[] {
    const table = path.slice(0, -1);
    const last = pairs.findLast((pair) => startsWith(pair.path, table) && depthOf(pair) <= table.length);
    if (last?.path.length === table.length) {
      // The table is inline, and has no members.
      return [insertion(last.node.value.range[0] + 1, pairText([path.at(-1) ?? "", value]))];
    }
    const pair = `${keyText(...path.slice(last ? depthOf(last) : 0))} = ${written(value)}`;
    if (last?.node.parent.type === "TOMLInlineTable") return appendItem(text, rangeOf(last.node), () => pair);
    if (isObject(value)) {
      const lines = tableLines(path, value);
      const block = text === "" ? lines.slice(1) : lines;
      return [insertion(text.length, block.join(newline) + (/(^|\n)$/.test(text) ? newline : ""))];
    }
    if (!last) throw new SyntaxError(`${keyText(...table)} has no line to add one after`);
    const { start, end } = rangeOf(last.node);
    return [insertion(lineEndAfter(text, end) ?? text.length, (breakBefore(text, start) ?? newline) + pair)];
  }

  /** Comments stay. */
  function removeLine({ start, end }: Range, isHeader: boolean): Splice {
    const lineEnd = endOfMatch(text, /[ \t]*(?=[\r\n]|$)/y, end);
    if (lineEnd === undefined) return deletion(start, end);
    const from = start - (breakBefore(text, start)?.length ?? 0);
    const hasBlankLine = isHeader && text.endsWith(newline, from) && text.startsWith(newline, lineEnd);
    return deletion(hasBlankLine ? from - newline.length : from, lineEnd);
  }

  function remove({ node }: Definition): Splice[] {
    if (node.type === "TOMLTable") {
      const header = { start: node.range[0], end: endOfMatch(text, /\s*\]+/y, node.key.range[1]) ?? node.range[1] };
      return [removeLine(header, true), ...node.body.map((pair) => removeLine(rangeOf(pair), false))];
    }
    if (node.parent.type !== "TOMLInlineTable") return [removeLine(rangeOf(node), false)];
    const previous = node.parent.body[node.parent.body.indexOf(node) - 1];
    return removeItem(text, rangeOf(node), previous && rangeOf(previous));
  }

  function splicesFor(change: Change): Splice[] {
    const { path } = change;
    if (change.kind === "add") return add(path, change.value);
    if (change.kind === "remove") return definitionsOf(path).flatMap(remove);
    if (change.kind === "rename") {
      const keys = definitionsOf(path).flatMap((each) => each.node.key.keys[path.length - 1 - depthOf(each)] ?? []);
      return keys.map((key) => ({ ...rangeOf(key), text: keyText(change.to) }));
    }
    const value = pairs.find((pair) => pair.path.length === path.length && startsWith(pair.path, path))?.node.value;
    if (!value) throw new SyntaxError(`${keyText(...path)} is a table`);
    if (change.kind === "replace") return [{ ...rangeOf(value), text: written(change.value) }];
    const items = value.type === "TOMLArray" ? value.elements.map(rangeOf) : [];
    return replaceFirstItems(text, rangeOf(value), items, change.count, change.items.map(written));
  }

  return { value: getStaticTOMLValue(program), splicesFor };
}
