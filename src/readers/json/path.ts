// JSONPath (RFC 9535) without its functions. The libraries work on parsed values, which have lost a long id's digits.
import { invalidArgument } from "../../contract/errors.ts";
import { childrenOf, type JsonNode, kindOf, rawOf, unquoted } from "./nodes.ts";

type Selected = { matches(): Iterable<JsonNode>; isSingle: boolean };
type Step = (node: JsonNode) => Iterable<JsonNode>;
type Test = (node: JsonNode) => boolean;
/** JSON text, or undefined where a path leads nowhere. */
type Operand = (node: JsonNode) => string | undefined;

/** A path may pass over its file this many times. `..` passes once for each level. */
const MOST_PASSES = 40;
const STRING = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/y;
const WHOLE_NUMBER = /^-?\d+$/;
const SYNTAX = `Write $.items[0].name, $["a b"], $.items[*].id, $.items[-5:], $..id or $.items[?(@.id == 7)]. There are no functions: use sql or find.`;

const stringIn = (literal: string): string =>
  unquoted(`"${literal.slice(1, -1).replace(/\\.|"/g, (found) => ({ "\\'": "'", '"': '\\"' })[found] ?? found)}"`);

/** Below, at or above zero. NaN for values that are neither equal nor in an order. */
function order(left: string | undefined, right: string | undefined): number {
  if (left === right) return 0;
  if (left === undefined || right === undefined) return Number.NaN;
  if (left.startsWith('"') && right.startsWith('"')) {
    const [one, other] = [unquoted(left), unquoted(right)];
    return Number(one > other) - Number(one < other);
  }
  const isExact = [left, right].every((number) => number.length < 100 && WHOLE_NUMBER.test(number));
  return isExact ? Number(BigInt(left) - BigInt(right)) : Number(left) - Number(right);
}

const COMPARISONS: Record<string, (sign: number) => boolean> = {
  "==": (sign) => sign === 0,
  "!=": (sign) => sign !== 0,
  "<=": (sign) => sign <= 0,
  ">=": (sign) => sign >= 0,
  "<": (sign) => sign < 0,
  ">": (sign) => sign > 0,
};

function* follow(steps: Step[], node: JsonNode, index = 0): Generator<JsonNode> {
  const step = steps[index];
  if (!step) yield node;
  else for (const next of step(node)) yield* follow(steps, next, index + 1);
}

class PathReader {
  readonly #path: string;
  readonly #root: JsonNode;
  #at = 0;
  #charsLeft: number;
  /** Whether the path is made only of names and indexes, so that it leads to one value at most. */
  #isSingle = true;

  constructor(path: string, root: JsonNode) {
    this.#path = path
      .trim()
      // A tool's reply escapes brackets for Markdown, and a model may copy that.
      .replace(/\\([[\]*])|\\./g, (escaped, plain?: string) => plain ?? escaped)
      .replace(/^(?![$.[])/, ".")
      .replace(/^\$?\.(?=\[|$)|^\$/, "");
    this.#root = root;
    this.#charsLeft = MOST_PASSES * root.source.length + 1_000_000;
  }

  read(): Selected {
    const steps = this.#steps();
    if (this.#at < this.#path.length) this.#fail();
    return { matches: () => follow(steps, this.#root), isSingle: this.#isSingle };
  }

  #fail(): never {
    const rest = this.#path.slice(this.#at, this.#at + 20);
    throw invalidArgument("jsonPath", `can't be read at ${rest ? JSON.stringify(rest) : "its end"}. ${SYNTAX}`);
  }

  /** Moves past the pattern and any spaces after it, if it comes next. */
  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const [found] = pattern.exec(this.#path) ?? [];
    if (found === undefined) return undefined;
    this.#at += found.length;
    while (this.#path[this.#at] === " ") this.#at += 1;
    return found;
  }

  *#children(parent: JsonNode, keep: Test = () => true): Generator<JsonNode> {
    this.#charsLeft -= parent.end - parent.start;
    if (this.#charsLeft < 0) throw invalidArgument("jsonPath", "takes too many passes over the file. Use fewer `..`.");
    for (const child of childrenOf(parent)) if (keep(child)) yield child;
  }

  *#andBelow(node: JsonNode): Generator<JsonNode> {
    yield node;
    for (const child of this.#children(node)) yield* this.#andBelow(child);
  }

  #steps(): Step[] {
    const steps: Step[] = [];
    for (;;) {
      const dots = this.#take(/\.\.?/y);
      if (dots === "..") {
        this.#isSingle = false;
        steps.push((node) => this.#andBelow(node));
      }
      if (this.#take(/\[/y)) steps.push(this.#bracket());
      else if (dots) steps.push(this.#wildcard() ?? this.#named(this.#take(/[^\s.[\]()<>=!&|,]+/y) ?? this.#fail()));
      else return steps;
    }
  }

  #named(name: string): Step {
    return (node) => this.#children(node, ({ key }) => String(key) === name);
  }

  #wildcard(): Step | undefined {
    if (!this.#take(/\*/y)) return undefined;
    this.#isSingle = false;
    return (node) => this.#children(node);
  }

  #bracket(): Step {
    const selectors = [this.#selector()];
    while (this.#take(/,/y)) selectors.push(this.#selector());
    if (!this.#take(/\]/y)) this.#fail();
    if (selectors.length > 1) this.#isSingle = false;
    return function* (node) {
      for (const selector of selectors) yield* selector(node);
    };
  }

  #selector(): Step {
    const name = this.#take(STRING);
    if (name) return this.#named(stringIn(name));
    if (!this.#take(/\?/y)) return this.#wildcard() ?? this.#indexes();
    const test = this.#anyOf();
    this.#isSingle = false;
    return (node) => this.#children(node, test);
  }

  /** An index, or a slice that goes forward. */
  #indexes(): Step {
    const written = this.#take(/(?:-?\d+)? *: *(?:-?\d+)?(?: *: *[1-9]\d*)?|-?\d+/y) ?? this.#fail();
    const [from = 0, to = Number.POSITIVE_INFINITY, stride = 1] = written
      .split(":")
      .map((part) => (part.trim() === "" ? undefined : Number(part)));
    const isSlice = written.includes(":");
    if (isSlice) this.#isSingle = false;
    return (node) => {
      if (kindOf(node) !== "array") return [];
      let count = 0;
      if (from < 0 || to < 0) for (const _item of childrenOf(node)) count += 1;
      const [first, end] = [from < 0 ? count + from : from, to < 0 ? count + to : to];
      return this.#children(node, ({ key }) => {
        const index = Number(key);
        return isSlice ? index >= first && index < end && (index - Math.max(0, first)) % stride === 0 : index === first;
      });
    };
  }

  #anyOf(): Test {
    const tests = [this.#allOf()];
    while (this.#take(/\|\|/y)) tests.push(this.#allOf());
    return (node) => tests.some((test) => test(node));
  }

  #allOf(): Test {
    const tests = [this.#test()];
    while (this.#take(/&&/y)) tests.push(this.#test());
    return (node) => tests.every((test) => test(node));
  }

  #test(): Test {
    if (this.#take(/!/y)) {
      const test = this.#test();
      return (node) => !test(node);
    }
    if (this.#take(/\(/y)) {
      const test = this.#anyOf();
      return this.#take(/\)/y) ? test : this.#fail();
    }
    const left = this.#operand();
    const holds = COMPARISONS[this.#take(/[=!]==?|[<>]=?/y)?.slice(0, 2) ?? ""];
    if (!holds) return (node) => left(node) !== undefined;
    const right = this.#operand();
    return (node) => holds(order(left(node), right(node)));
  }

  #operand(): Operand {
    const text = this.#take(STRING);
    const literal = text ? JSON.stringify(stringIn(text)) : this.#take(/-?\d+(\.\d+)?(e[+-]?\d+)?|true|false|null/iy);
    if (literal) return () => literal;
    const isFromRoot = (this.#take(/[@$]/y) ?? this.#fail()) === "$";
    const steps = this.#steps();
    return (node) => {
      const [found] = follow(steps, isFromRoot ? this.#root : node);
      return found && rawOf(found);
    };
  }
}

export const selectPath = (root: JsonNode, path: string): Selected => new PathReader(path, root).read();
