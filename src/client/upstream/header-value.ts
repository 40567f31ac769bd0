import { encodeBase64 } from "../../relay/files/base64.ts";

/** Encodes a value for the `Mcp-*` headers in which, since protocol 2026-07-28, a request repeats parts of its body. */
export function mirroredValue(text: string): string {
  const isPlain = /^[!-~]([\t -~]*[!-~])?$/.test(text) && !/^=\?base64\?.*\?=$/.test(text);
  return isPlain ? text : `=?base64?${encodeBase64(new TextEncoder().encode(text))}?=`;
}
