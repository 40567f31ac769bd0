import { Assembler } from "stream-json/core/assembler.js";
import { jsonParser, type Token } from "stream-json/core/parser.js";
import { MIB } from "../../contract/limits.ts";

/** Keys from the top of a value. `*` stands for any index of an array. */
type JsonPath = readonly (string | number)[];

export type JsonEvent =
  /** The next part of a streamed string, its escapes resolved. */
  | { kind: "piece"; text: string; last: boolean }
  /** The outline of a watched object, as soon as it closes. */
  | { kind: "object"; value: unknown };

export interface JsonSelection {
  /** The strings to stream. Of one object, only the first that is not empty is streamed. */
  stream: readonly JsonPath[];
  /** Strings to stream only if they are data URLs. */
  streamIfDataUrl?: readonly JsonPath[];
  /** The objects to report. */
  watch: JsonPath;
}

/** Longer strings are truncated in the outline, because Gemini's thought signatures can be megabytes long. */
export const MAX_OUTLINE_STRING_CHARS = 2_000;
const MAX_OUTLINE_CHARS = MIB;

const matches = (pattern: JsonPath, path: unknown[]): boolean =>
  pattern.length === path.length &&
  pattern.every((key, depth) => (key === "*" ? typeof path[depth] === "number" : key === path[depth]));

/**
 * Splits a JSON object that arrives in pieces into its few huge strings and an outline: the same object with those
 * strings empty. Throws `SyntaxError` for broken JSON, and `RangeError` if the outline grows too large.
 */
export class JsonScanner {
  readonly #selection: JsonSelection;
  readonly #parse = jsonParser({ streamKeys: false, packStrings: false, maxPackedLength: MAX_OUTLINE_CHARS });
  readonly #outline = new Assembler();
  #outlineChars = 0;
  /** The objects of the outline that have had a string streamed. */
  readonly #streamedIn = new Set<unknown>();
  /** What has come of the current string, and has not been streamed. */
  #text = "";
  #isStreaming = false;

  constructor(selection: JsonSelection) {
    this.#selection = selection;
  }

  *push(chunk: string): Generator<JsonEvent> {
    const outline = this.#outline;
    for (const token of this.#tokensIn(chunk)) {
      if (token.name === "stringChunk") this.#text += token.value;
      else if (token.name === "endString") yield* this.#passOnText(true);
      else {
        const isWatched = token.name === "endObject" && matches(this.#selection.watch, outline.path);
        if (isWatched) yield { kind: "object", value: outline.current };
        this.#addToOutline(token);
      }
    }
    if (this.#text !== "") yield* this.#passOnText(false);
  }

  /** The outline. */
  finish(): unknown {
    if (!this.#outline.done) throw new SyntaxError("The JSON is cut short.");
    return this.#outline.current;
  }

  /** Parses up to one closing brace at a time, so that a fault after an image's object does not lose the image. */
  *#tokensIn(chunk: string): Generator<Token> {
    try {
      for (const [part] of chunk.matchAll(/[^}]+\}?|\}/g)) {
        const tokens = this.#parse(part);
        if (typeof tokens === "object") yield* tokens.values;
      }
    } catch (error) {
      throw error instanceof RangeError ? error : new SyntaxError("The JSON is broken.");
    }
  }

  *#passOnText(last: boolean): Generator<JsonEvent> {
    const { stream, streamIfDataUrl = [] } = this.#selection;
    const { current, path, key } = this.#outline;
    const patterns = this.#text.startsWith("data:") ? [...stream, ...streamIfDataUrl] : stream;
    if (this.#text !== "" && !this.#streamedIn.has(current) && patterns.some((each) => matches(each, [...path, key]))) {
      this.#isStreaming = true;
      this.#streamedIn.add(current);
    }
    if (this.#isStreaming) yield { kind: "piece", text: this.#text, last };
    this.#text = this.#isStreaming ? "" : this.#text.slice(0, MAX_OUTLINE_STRING_CHARS);
    if (!last) return;
    this.#addToOutline({ name: "stringValue", value: this.#text });
    this.#text = "";
    this.#isStreaming = false;
  }

  #addToOutline(token: Token): void {
    this.#outlineChars += "value" in token ? String(token.value).length + 1 : 1;
    if (this.#outlineChars > MAX_OUTLINE_CHARS) throw new RangeError("The JSON has too much besides its images.");
    this.#outline.consume(token);
  }
}
