// A link's token is 36 bytes, which are 48 URL-safe characters with no spare bits:
//   signer (1) | link id (12) | object hint and expiry (6) | HMAC-SHA-256, cut to 16 | scope (1)
// The expiry is the low 42 bits, in milliseconds, which last until the year 2109.
// The MAC covers all else and the artifact id. Only the registry can check it.
import * as z from "zod";

export const LINK_ID_AT = 1;

export const EXPIRY_AT = 13;

export const MAC_AT = 19;

export const SCOPE_AT = 35;

const TOKEN_SHAPE = /^[\w-]{48}$/;

export const tokenBytes = (text: string): Uint8Array => z.util.base64urlToUint8Array(text);

export const linkIdIn = (token: Uint8Array): string =>
  `lnk_${z.util.uint8ArrayToHex(token.subarray(LINK_ID_AT, EXPIRY_AT))}`;

/** Reads the link id from a token without verifying it. It also works on a truncated token. */
export function claimedLinkId(text: string | undefined): string | undefined {
  const start = /^[\w-]{20}/.exec(text ?? "")?.[0];
  return start && linkIdIn(tokenBytes(start));
}

export const isWholeToken = (text: string): boolean => TOKEN_SHAPE.test(text);
