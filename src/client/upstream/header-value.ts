import { encodeBase64 } from "../../relay/files/base64.ts";

/** From 2026-07-28 on, a request repeats parts of its body in headers. This is how it spells a value there. */
export function mirroredValue(text: string): string {
  const isPlain = /^[!-~]([\t -~]*[!-~])?$/.test(text) && !/^=\?base64\?.*\?=$/.test(text);
  return isPlain ? text : `=?base64?${encodeBase64(new TextEncoder().encode(text))}?=`;
}
