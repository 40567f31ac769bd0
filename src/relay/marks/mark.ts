// A mark stands in a result for characters that were taken out, and says how to make them again from an artifact:
//
//   [[artifact:ID FORM LABEL CHECK]]
//
// FORM is one of:
//   base64                 the artifact's bytes in base64
//   data:image/png;base64  the same, as a data URL
//   120-4500               those characters of a stored text
//   json:120-4500          the same, where they lie inside a JSON string and hold its escapes
//
// LABEL is for the reader. CHECK is a hash of the rest of the mark and of all the artifact's bytes. So a mark needs no
// state and outlives keys and restarts, and only someone who already has the bytes can make one.
import { encodeBase64 } from "../files/base64.ts";
import { decodeText } from "../files/utf8.ts";
import { sha256 } from "../hash.ts";
import { hasDroppedEscapes, type Neighbours, neighboursOf, withoutEscapes } from "../json/escapes.ts";

export interface Mark {
  text: string;
  id: string;
  form: string;
}

/** About how many characters a mark has. */
export const MARK_CHARS = 100;

const OPENING = "[[artifact:";
const CHECK_DIGITS = 16;
const LONGEST_LABEL = 40;
/** None of these needs an escape in JSON, HTML or a quoted string. */
const INSIDE = String.raw`[\w .:;=+/-]{0,200}`;
const WELL_FORMED = new RegExp(String.raw`^\[\[artifact:(art_[0-9a-z]+) (\S+) ${INSIDE}\]\]$`);
const DATA_URL_HEAD = /^data:[\w.+/;=-]{1,80};base64(?=,)/;

/** A mark, or what is left of one that was cut short or has lost its opening brackets. */
export const MARK_LIKE = new RegExp(
  String.raw`\[\[artifact:art_(?:${INSIDE}\]\]|\w{0,64})|artifact:art_[0-9a-z]+ ${INSIDE} [0-9a-f]{${CHECK_DIGITS}}\]*`,
  "g",
);

export const mayHoldMark = (text: string): boolean => text.includes("artifact:art_");

const closed = (body: string, secret: string): string => `${body} ${sha256(secret, body).slice(0, CHECK_DIGITS)}]]`;

export function writeMark(id: string, form: string, label: string, secret: string): string {
  return closed(`${OPENING}${id} ${form} ${label.replace(/[^\w .-]+/g, "_").slice(-LONGEST_LABEL)}`, secret);
}

export function readMark(text: string): Mark | undefined {
  const [, id, form] = WELL_FORMED.exec(text) ?? [];
  return id && form ? { text, id, form } : undefined;
}

export const isGenuine = ({ text }: Mark, secret: string): boolean =>
  closed(text.slice(0, text.lastIndexOf(" ")), secret) === text;

export const rangeForm = (start: number, end: number, hasEscapes: boolean): string =>
  `${hasEscapes ? "json:" : ""}${start}-${end}`;

/** The form that makes exactly these characters from a file's bytes, if one does. */
export function encodedForm(characters: string, bytes: Uint8Array): string | undefined {
  const head = DATA_URL_HEAD.exec(characters.slice(0, 100))?.[0];
  const form = head ?? "base64";
  return new MarkSource(bytes).characters(form) === characters ? form : undefined;
}

/** An artifact's bytes, from which any number of marks are put back. */
export class MarkSource {
  readonly #bytes: Uint8Array;
  #text: string | undefined;
  #secret: string | undefined;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** The prefix keeps it apart from the artifact's own SHA-256, which every record shows. */
  get secret(): string {
    this.#secret ??= sha256("mark\n", this.#bytes);
    return this.#secret;
  }

  /**
   * `typed` is what stands beside the mark in the argument. A mark from inside a JSON string gives that string's value,
   * without escapes, if it stands alone or the text beside it has lost its own.
   */
  characters(form: string, typed?: Neighbours): string {
    const [, json, start, end] = /^(json:)?(\d+)-(\d+)$/.exec(form) ?? [];
    if (end === undefined) return (form === "base64" ? "" : `${form},`) + encodeBase64(this.#bytes);
    this.#text ??= decodeText(this.#bytes);
    const characters = this.#text.slice(Number(start), Number(end));
    if (!json || !typed) return characters;
    const isAlone = typed.before === "" && typed.after === "";
    const isValue = isAlone || hasDroppedEscapes(neighboursOf(this.#text, Number(start), Number(end)), typed);
    return (isValue ? withoutEscapes(characters) : undefined) ?? characters;
  }
}
