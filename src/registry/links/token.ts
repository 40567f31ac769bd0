import type { LinkRow } from "../../db/schema.ts";

// 36 bytes, which are 48 URL-safe characters with no spare bits:
//   key hint (1) | link id (12) | expiry in ms (6) | HMAC-SHA-256, cut to 16 | scope (1)
// The MAC covers the first three, the scope and the artifact id.
const LINK_ID_AT = 1;
const EXPIRY_AT = 13;
const MAC_AT = 19;
const SCOPE_AT = 35;
const TOKEN_SHAPE = /^[\w-]{48}$/;
const SCOPE_BYTES = { read: 0x72, upload: 0x75 } as const;

export interface LinkClaims {
  linkId: string;
  expiresAt: number;
  scope: LinkRow["scope"];
}

interface SigningKey {
  /** Spares trying every key. It comes from the secret, so that the keys' order can change. */
  hint: number;
  key: CryptoKey;
}

const encoder = new TextEncoder();
const keysBySecrets = new WeakMap<readonly string[], SigningKey[]>();

async function importKey(secret: string): Promise<SigningKey> {
  const bytes = encoder.encode(secret);
  return {
    hint: new DataView(await crypto.subtle.digest("SHA-256", bytes)).getUint8(0),
    key: await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]),
  };
}

async function signingKeys(secrets: readonly string[]): Promise<SigningKey[]> {
  const keys = keysBySecrets.get(secrets) ?? (await Promise.all(secrets.map(importKey)));
  keysBySecrets.set(secrets, keys);
  return keys;
}

async function macOf(key: CryptoKey, token: Uint8Array, artifactId: string): Promise<Uint8Array> {
  const id = encoder.encode(artifactId);
  const message = new Uint8Array(MAC_AT + 1 + id.length);
  message.set(token.subarray(0, MAC_AT));
  message.set(token.subarray(SCOPE_AT), MAC_AT);
  message.set(id, MAC_AT + 1);
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, message), 0, SCOPE_AT - MAC_AT);
}

/** Signs with the first of `secrets`. */
export async function signToken(secrets: readonly string[], artifactId: string, claims: LinkClaims): Promise<string> {
  const [{ hint, key }] = (await signingKeys(secrets)) as [SigningKey];
  const token = new Uint8Array(SCOPE_AT + 1);
  token[0] = hint;
  token.set(Uint8Array.fromHex(claims.linkId.slice(4) + claims.expiresAt.toString(16).padStart(12, "0")), LINK_ID_AT);
  token[SCOPE_AT] = SCOPE_BYTES[claims.scope];
  token.set(await macOf(key, token, artifactId), MAC_AT);
  return token.toBase64({ alphabet: "base64url" });
}

const decode = (text: string): Uint8Array => Uint8Array.fromBase64(text, { alphabet: "base64url" });
const linkIdIn = (token: Uint8Array): string => `lnk_${token.subarray(LINK_ID_AT, EXPIRY_AT).toHex()}`;

/** The link that a token names, unchecked. It is enough to find a record, even from a token that was cut short. */
export function claimedLinkId(text: string | undefined): string | undefined {
  const start = /^[\w-]{20}/.exec(text ?? "")?.[0];
  return start && linkIdIn(decode(start));
}

export const isWholeToken = (text: string): boolean => TOKEN_SHAPE.test(text);

/** The token's claims, if one of `secrets` signed it for this artifact. */
export async function verifyToken(
  secrets: readonly string[],
  artifactId: string,
  text: string,
): Promise<LinkClaims | undefined> {
  if (!isWholeToken(text)) return undefined;
  const token = decode(text);
  for (const { hint, key } of await signingKeys(secrets)) {
    if (hint !== token[0]) continue;
    if (!crypto.subtle.timingSafeEqual(await macOf(key, token, artifactId), token.subarray(MAC_AT, SCOPE_AT))) continue;
    return {
      linkId: linkIdIn(token),
      expiresAt: Number.parseInt(token.subarray(EXPIRY_AT, MAC_AT).toHex(), 16),
      scope: token[SCOPE_AT] === SCOPE_BYTES.upload ? "upload" : "read",
    };
  }
  return undefined;
}
