export type IdPrefix = "art" | "lnk" | "shr" | "job" | "key" | "con" | "evt" | "req";

const HALF_DIGITS = 12;
let lastTime = 0;
let lastRandom = 0;

const half = (value: number): string => value.toString(16).padStart(HALF_DIGITS, "0");

/**
 * 48 bits of time, then 48 random bits, in hex. Ids made in the same millisecond increase, so they sort in creation
 * order and new rows go at the end of each index. Ids are not secrets: knowing one grants no access.
 */
export function newId(prefix: IdPrefix): string {
  const now = Date.now();
  const random = Number.parseInt(crypto.getRandomValues(new Uint8Array(6)).toHex(), 16);
  lastRandom = now === lastTime ? lastRandom + 1 + (random % 0x10000) : Math.floor(random / 2);
  lastTime = now;
  return `${prefix}_${half(now)}${half(lastRandom)}`;
}

/** Sorts before every id made at `time` or later. */
export const firstIdAt = (prefix: IdPrefix, time: number): string => `${prefix}_${half(Math.max(0, time))}`;

/** The time at which an id was made, or 0 if the text is not an id. */
export const timeOfId = (id: string): number => Number.parseInt(id.slice(4, 4 + HALF_DIGITS), 16) || 0;

export function randomSecret(bytes: number): string {
  return crypto.getRandomValues(new Uint8Array(bytes)).toBase64({ alphabet: "base64url", omitPadding: true });
}

export async function sha256Hex(content: string | Uint8Array): Promise<string> {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  return new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)).toHex();
}
