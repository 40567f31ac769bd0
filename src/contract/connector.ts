// What a connector may be called, and which headers it may store. The command line uses this too, so it needs no zod.

import { invalidArgument } from "./errors.ts";
import { KIB } from "./limits.ts";

export const MAX_CONNECTORS = 100;
export const MAX_USERS_PER_CONNECTOR = 200;
export const MAX_CONNECTOR_URL_CHARS = 2_048;
const MAX_HEADERS = 20;
/** Names and values together. Many servers refuse a request with more. */
const MAX_HEADER_BYTES = 8 * KIB;

/** Among a connector's users, this stands for all of them. */
export const EVERYONE = "*";

/** `/mcp/image-gen` is the registry's own server. */
export const TAKEN_NAME = "image-gen";

export const isConnectorName = (name: string): boolean =>
  /^[a-z0-9][a-z0-9_-]{0,63}$/.test(name) && name !== TAKEN_NAME;

/** Where clients reach a connector. */
export const connectorAddress = (origin: string, name: string): string => `${origin}/mcp/${name}`;

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** What HTTP or MCP sets for each message, and the header that tells the server who is calling. */
const RESERVED_HEADER =
  /^(host|accept(-encoding)?|(content|mcp|proxy)-.*|last-event-id|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|x-registry-user)$/;

/** Says what is wrong with a connector's headers, if anything. It never quotes a value, or a name that may be one. */
export function whyNoHeaders(headers: [name: string, value: string][]): string | undefined {
  if (headers.length > MAX_HEADERS) return `is past the limit of ${MAX_HEADERS} headers`;
  if (headers.flat().join("").length > MAX_HEADER_BYTES) return `is past the limit of ${MAX_HEADER_BYTES} bytes`;
  const seen = new Set<string>();
  for (const [typed, value] of headers) {
    if (!HEADER_NAME.test(typed)) return "has a name that is empty, or holds a space or another forbidden character";
    // Some servers read an underscore as a hyphen.
    const name = typed.toLowerCase().replaceAll("_", "-");
    if (RESERVED_HEADER.test(name)) return `cannot set ${typed}, which the registry decides for each message`;
    if (seen.has(name)) return `has ${typed} twice`;
    if (!/^[\t -~]*$/.test(value)) return `has a value for ${typed} that is not ASCII on one line`;
    if (value.trim() === "") return `has no value for ${typed}`;
    seen.add(name);
  }
  return undefined;
}

/** Reads lines of `Name: value`. */
export function readHeaderLines(text: string): Record<string, string> {
  const lines = text.split("\n").flatMap((line) => line.trim() || []);
  const headers = lines.map((line): [string, string] => {
    const colon = line.indexOf(":");
    if (colon < 0) throw invalidArgument("headers", 'must have "Name: value" on each line.');
    return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()];
  });
  const problem = whyNoHeaders(headers);
  if (problem) throw invalidArgument("headers", `${problem}.`);
  return Object.fromEntries(headers);
}
