import { readFileSync } from "node:fs";
import { decodeText } from "../media/decode-text.ts";
import { CliError, codeOf, messageOf } from "./cli-error.ts";

interface EnvEntry {
  name: string;
  value: string;
  line: number;
}

const ASSIGNMENT = /^\s*(?:(?:export|set)\s+|\$env:)?([\w.-]+)\s*=(.*)$/i;
/** Opening and closing quotes, with those that word processors put in. */
const QUOTES: Record<string, string> = { '"': '"', "'": "'", "`": "`", "“": "”", "‘": "’" };
/** Byte order marks (one per file that was joined), zero-width characters and DOS's end-of-file mark. */
const INVISIBLE = new RegExp(`[\uFEFF\u200B\u2060${String.fromCharCode(26)}]`, "g");

const isBlankOrComment = (text: string): boolean => /^\s*(#|$)/.test(text);

/**
 * Reads `NAME=value` lines. Values are literal: nothing is expanded or unescaped. Unlike dotenv and Node's
 * `parseEnv`, it refuses a line that it can't read, since a skipped line is a silently ignored setting.
 * Errors never quote a line, which may hold a secret.
 */
function parseEnvFile(bytes: Buffer, file: string): EnvEntry[] {
  const lines = decodeText(bytes)
    .replace(INVISIBLE, "")
    .replace(/[\u00A0\u202F]/g, " ")
    .split(/\r\n|[\r\n\u2028\u2029]/);
  const entries: EnvEntry[] = [];
  for (let index = 0; index < lines.length; index++) {
    const text = lines[index] ?? "";
    if (isBlankOrComment(text)) continue;
    const line = index + 1;
    const malformed = (problem: string): CliError => new CliError(`${file}, line ${line}: ${problem}`);
    const [, name, rest = ""] = ASSIGNMENT.exec(text) ?? [];
    if (name === undefined) throw malformed("expected NAME=value, or a comment that starts with #");

    const closingQuote = QUOTES[rest.trimStart().charAt(0)];
    if (closingQuote === undefined) {
      entries.push({ name, value: rest.replace(/\s#.*/, "").trim(), line });
      continue;
    }
    let quoted = rest.trimStart().slice(1);
    while (findQuote(quoted, closingQuote) < 0) {
      if (++index === lines.length) throw malformed(`the quote around the value of ${name} is never closed`);
      quoted += `\n${lines[index]}`;
    }
    const end = findQuote(quoted, closingQuote);
    if (!isBlankOrComment(quoted.slice(end + 1))) throw malformed(`check the quotes around the value of ${name}`);
    entries.push({ name, value: quoted.slice(0, end), line });
  }
  return entries;
}

/** A file may be shared with other programs, whose double-quoted values can hold `\"`. */
const findQuote = (text: string, quote: string): number =>
  quote === '"' ? text.search(/(?<!\\)"/) : text.indexOf(quote);

export function readEnvFile(file: string): EnvEntry[] {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    if (codeOf(error) === "ENOENT") throw new CliError(`the env file ${file} does not exist`);
    throw new CliError(`the env file ${file} can't be read: ${messageOf(error)}`);
  }
  return parseEnvFile(bytes, file);
}

/** The line that is read back as this value. Nothing can be escaped, so it takes quotes that the value lacks. */
export function envLine(name: string, value: string): string {
  if (!/\n|\s#/.test(value) && !(value.charAt(0) in QUOTES)) return `${name}=${value}`;
  const quotes = Object.entries(QUOTES).find(([, close]) => findQuote(value + close, close) === value.length);
  if (!quotes) throw new CliError(`the value of ${name} has every kind of quote, so no env file can hold it`);
  return `${name}=${quotes[0]}${value}${quotes[1]}`;
}
