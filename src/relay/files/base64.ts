import { KIB } from "../../contract/limits.ts";
import { latin1 } from "../../media/signatures.ts";

interface NodeBytes extends Uint8Array {
  write(text: string, offset: number, encoding: "base64"): number;
  toString(encoding?: "base64"): string;
}

/** Node's decoder is many times faster than `atob`, and needs no second copy of the file. */
const NodeBuffer = (globalThis as { Buffer?: { alloc(size: number): NodeBytes; from(bytes: Uint8Array): NodeBytes } })
  .Buffer;
/** Node 20 first copies what it decodes, at two bytes a character. So it gets a slice at a time. */
const SLICE_CHARS = 64 * KIB;

export const base64Length = (bytes: number): number => Math.ceil((bytes * 4) / 3);

function decodeUnbroken(text: string): Uint8Array | undefined {
  if (NodeBuffer) {
    const digits = text.length - (text.endsWith("==") ? 2 : Number(text.endsWith("=")));
    const bytes = NodeBuffer.alloc(Math.floor((digits * 3) / 4));
    let length = 0;
    for (let at = 0; at < digits; at += SLICE_CHARS) {
      length += bytes.write(text.slice(at, at + SLICE_CHARS), length, "base64");
    }
    // It skips what is not base64, which then shows in the length.
    return base64Length(length) === digits ? bytes : undefined;
  }
  try {
    const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
    const bytes = new Uint8Array(binary.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
    return bytes;
  } catch {
    return undefined;
  }
}

/** Reads either alphabet, with or without padding and line breaks. Nothing comes back for what is not base64. */
export function decodeBase64(text: string): Uint8Array | undefined {
  const isBroken = /\s/.test(text.slice(0, 256)) || /\s/.test(text.slice(-2));
  return (isBroken ? undefined : decodeUnbroken(text)) ?? decodeUnbroken(text.replace(/\s+/g, ""));
}

/** In the standard alphabet, padded, on one line. */
export function encodeBase64(bytes: Uint8Array): string {
  return NodeBuffer?.from(bytes).toString("base64") ?? btoa(latin1(bytes));
}
