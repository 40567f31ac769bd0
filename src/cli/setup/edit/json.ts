// JSON, with the comments and trailing commas that VS Code, Cursor, Gemini CLI and opencode allow.
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { isObject } from "../../../relay/json/values.ts";
import { appendItem, breakBefore, insertion, newlineOf, removeItem, replaceFirstItems } from "./lists.ts";
import { type Change, type ParsedFile, type Range, type Splice, withoutBom } from "./syntax.ts";

const rangeOf = ({ offset, length }: Node): Range => ({ start: offset, end: offset + length });

function contentOf({ type, children = [], value }: Node): unknown {
  if (type === "array") return children.map(contentOf);
  if (type !== "object") return value;
  return Object.fromEntries(children.map((member) => (member.children ?? []).map(contentOf)));
}

/** Of two members with one name the last counts, as in `JSON.parse`. */
const memberOf = (object: Node | undefined, name: string | undefined): Node | undefined =>
  object?.children?.findLast(({ children }) => children?.[0]?.value === name);

/** On one line without `lineBreak`. An array always is. */
function written(value: unknown, lineBreak?: string, indent = ""): string {
  if (Array.isArray(value)) return `[${value.map((item) => written(item)).join(", ")}]`;
  if (!isObject(value) || Object.keys(value).length === 0) return JSON.stringify(value);
  const inner = lineBreak && lineBreak + indent;
  const members = Object.entries(value).map(([key, item]) => `${written(key)}: ${written(item, inner, indent)}`);
  return `{${inner ?? " "}${members.join(`,${inner ?? " "}`)}${lineBreak ?? " "}}`;
}

function parse(text: string): Node | undefined {
  const errors: ParseError[] = [];
  const root = parseTree(withoutBom(text), errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [problem] = errors;
  if (problem) {
    const line = text.slice(0, problem.offset).split("\n").length;
    const cause = printParseErrorCode(problem.error).replace(/(?<!^)[A-Z]/g, " $&");
    throw new SyntaxError(`line ${line}: ${cause.toLowerCase()}`);
  }
  if (root && root.type !== "object") throw new SyntaxError("line 1: an object is expected");
  return root;
}

export function parseJsonFile(text: string): ParsedFile {
  const root = parse(text);
  const newline = newlineOf(text);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";

  function add(object: Node | undefined, key: string, value: unknown): Splice[] {
    const member = (lineBreak?: string): string => `${written(key)}: ${written(value, lineBreak, indent)}`;
    if (!object) {
      // An editor leaves the file empty until its first server is added.
      const whole = written({ [key]: value }, newline, indent) + newline;
      return [insertion(text.length, /(^\ufeff?|[\r\n])$/.test(text) ? whole : newline + whole)];
    }
    const last = object.children?.at(-1);
    if (last) return appendItem(text, rangeOf(last), member);
    const outer = object.parent ? breakBefore(text, object.parent.offset) : newline;
    if (!outer) return [insertion(object.offset + 1, member())];
    return [insertion(object.offset + 1, outer + indent + member(outer + indent) + (object.length > 2 ? "" : outer))];
  }

  function splicesFor(change: Change): Splice[] {
    const key = change.path.at(-1) ?? "";
    const object = change.path.slice(0, -1).reduce((node, name) => memberOf(node, name)?.children?.[1], root);
    if (change.kind === "add") return add(object, key, change.value);
    const member = memberOf(object, key) as Node;
    const [name, value] = member.children as [Node, Node];
    switch (change.kind) {
      case "replace":
        return [{ ...rangeOf(value), text: written(change.value) }];
      case "rename":
        return [{ ...rangeOf(name), text: written(change.to) }];
      case "remove": {
        const previous = object?.children?.[object.children.indexOf(member) - 1];
        return removeItem(text, rangeOf(member), previous && rangeOf(previous));
      }
      case "replace-first": {
        const items = change.items.map((item) => written(item));
        return replaceFirstItems(text, rangeOf(value), (value.children ?? []).map(rangeOf), change.count, items);
      }
    }
  }

  return { value: root ? (contentOf(root) as ParsedFile["value"]) : {}, splicesFor };
}
