// From 2026-07-28 on, an HTTP request repeats parts of its body in headers. A client on standard input sends none, so
// `wrap` does, by the rules of that version's "Streamable HTTP" page.

import { mirroredValue } from "../../client/upstream/header-value.ts";
import { isObject } from "../../relay/json/values.ts";
import { warn } from "../cli-error.ts";
import { type Fields, fieldsOf, filterList } from "./wire.ts";

/** The parameter that goes into `Mcp-Name`, by method. */
const NAMED_BY = new Map([
  ["tools/call", "name"],
  ["prompts/get", "name"],
  ["resources/read", "uri"],
  ["tasks/get", "taskId"],
  ["tasks/update", "taskId"],
  ["tasks/cancel", "taskId"],
]);

/** Deeper than any real schema, and well within the call stack. */
const MAX_SCHEMA_DEPTH = 100;
const ANNOTATION = "x-mcp-header";
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const HEADER_TYPES: unknown[] = ["string", "integer", "boolean"];
/** The JSON Schema keywords that hold schemas by name, and those that hold one schema or a list of them. */
const SCHEMAS_BY_NAME = /^(properties|patternProperties|dependentSchemas|\$defs|definitions)$/;
const SCHEMAS =
  /^(items|prefixItems|contains|(additional|unevaluated)(Properties|Items)|propertyNames|(one|any|all)Of|not|if|then|else)$/;

/** A schema that has `x-mcp-header`. It has a `path` among the arguments only if `properties` alone lead to it. */
interface Annotated {
  schema: Fields;
  path?: string[];
}

function annotatedIn(schema: unknown, path: string[] | undefined, depth = 0): Annotated[] {
  if (!isObject(schema) || depth > MAX_SCHEMA_DEPTH) return [];
  const below = Object.entries(schema).flatMap(([keyword, value]) => {
    if (SCHEMAS.test(keyword)) return [value].flat().flatMap((inner) => annotatedIn(inner, undefined, depth + 1));
    if (!SCHEMAS_BY_NAME.test(keyword)) return [];
    return Object.entries(fieldsOf(value)).flatMap(([name, inner]) =>
      annotatedIn(inner, keyword === "properties" && path ? [...path, name] : undefined, depth + 1),
    );
  });
  return ANNOTATION in schema ? [{ schema, path }, ...below] : below;
}

/** Why a tool's annotations are invalid, if they are. */
function problemWith(annotated: Annotated[]): string | undefined {
  const names = new Set<string>();
  for (const { schema, path } of annotated) {
    const name = schema[ANNOTATION];
    if (typeof name !== "string" || !HEADER_NAME.test(name)) return "is not a header's name";
    if (!path?.length) return "is not on a plain property";
    if (!HEADER_TYPES.includes(schema.type)) return "is not on a string, an integer or a boolean";
    if (names.has(name.toLowerCase())) return "is used twice";
    names.add(name.toLowerCase());
  }
  return undefined;
}

export class MirroredHeaders {
  readonly #annotatedByTool = new Map<unknown, Annotated[]>();

  /** Learns the tools in a reply to `tools/list`, and gives its line without those that a client must not offer. */
  readToolList(line: Buffer, reply: Fields): Buffer {
    const { tools } = fieldsOf(reply.result);
    if (!Array.isArray(tools)) return line;
    const isValid = tools.map(fieldsOf).map(({ name, inputSchema }) => {
      const annotated = annotatedIn(inputSchema, []);
      const problem = problemWith(annotated);
      if (problem) warn(`the tool ${String(name)} is left out: an ${ANNOTATION} in its schema ${problem}`);
      this.#annotatedByTool.set(name, problem ? [] : annotated);
      return !problem;
    });
    return isValid.every(Boolean) ? line : filterList(line, ["result", "tools"], (index) => isValid[index] === true);
  }

  for(message: Fields): Record<string, string> {
    const { method } = message;
    if (typeof method !== "string") return {};
    const params = fieldsOf(message.params);
    const name = NAMED_BY.has(method) ? params[NAMED_BY.get(method) as string] : undefined;
    if (typeof name !== "string") return { "mcp-method": method };
    const headers: Record<string, string> = { "mcp-method": method, "mcp-name": mirroredValue(name) };
    for (const { schema, path = [] } of (method === "tools/call" && this.#annotatedByTool.get(name)) || []) {
      const value = path.reduce((inner, key) => fieldsOf(inner)[key], params.arguments);
      const isPrimitive = ["string", "number", "boolean"].includes(typeof value);
      if (isPrimitive) headers[`mcp-param-${String(schema[ANNOTATION])}`] = mirroredValue(String(value));
    }
    return headers;
  }
}
