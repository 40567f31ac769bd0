// The grants of the registry's own OAuth server.
import type { KeyRecord } from "./records/key.ts";

/** A grant expires once its client has gone this long without a refresh. */
export const GRANT_IDLE_DAYS = 90;
/** How many live grants a user may have, and how many they may approve in 24 hours. */
export const GRANT_BOUNDS = { live: 100, perDay: 200 };

const TOKEN_START = String.raw`(key_[\da-f]{24})(?::|%3[Aa])`;
/** A code, access token or refresh token: the grant's id among the keys, the id of its record in KV, and a secret. */
const TOKEN = String.raw`${TOKEN_START}[\w-]{16}(?::|%3[Aa])[\w-]{32}`;
const WHOLE_TOKEN = new RegExp(`^${TOKEN}$`);

/** Finds such tokens in a text, also where they are URL-encoded. The first group is the grant's id. */
export const GRANT_TOKENS: RegExp = new RegExp(TOKEN, "g");

/** The same for tokens that may have been cut short or masked. */
export const GRANT_TOKEN_STARTS: RegExp = new RegExp(TOKEN_START, "g");

/** The grant that a token claims to belong to. This does not check the token. */
export const claimedGrantId = (token: string): string | undefined => WHOLE_TOKEN.exec(token)?.[1];

/** The host of a redirect URI. With an app's own scheme it is that scheme, since the app decides what the host means. */
export function destinationOf(redirectUri: string): string {
  const { protocol, host } = new URL(redirectUri);
  return /^https?:$/.test(protocol) ? host : `${protocol}//`;
}

/** For a grant: where its access went, which unlike its name was checked, and what it reaches. */
export function clientWords({ client }: KeyRecord): string | undefined {
  if (!client) return undefined;
  const { pathname } = new URL(client.resource);
  return `OAuth client at ${destinationOf(client.redirectUri)}${pathname === "/" ? "" : `, for ${pathname}`}`;
}
