import { sql } from "drizzle-orm";
import { GRANT_TOKEN_STARTS } from "../../contract/grants.ts";
import type { Reference } from "../../contract/input/references.ts";
import { readReference, referencesIn, spelled, unescaped } from "../../contract/input/references.ts";
import { MAX_PASTED_CHARS } from "../../contract/limits.ts";
import { claimedLinkId, isWholeToken } from "../../contract/link-token.ts";
import { linkState } from "../../contract/records/link.ts";
import type { Leak, Trace } from "../../contract/specs/admin.ts";
import { among } from "../../platform/db/conditions.ts";
import { apiKeys, links } from "../../platform/db/schema.ts";
import { sha256Hex } from "../../platform/ids.ts";
import { registerBootstrapKeys } from "../accounts/keys/bootstrap.ts";
import { type KeyRow, keyRecord, keysWhere } from "../accounts/keys/records.ts";
import type { Context } from "../core/caller.ts";
import { requireScope } from "../core/caller.ts";
import { hasKeyId } from "../core/key-ids.ts";
import { findLinks, linkRecord } from "../links/records.ts";
import { verifyToken } from "../links/token.ts";

// Finds links and keys in whatever an admin pastes: a curl line, a chat message, a mail with wrapped lines.

/** A line break, with any indent or `>` quoting after it. In a one-line field, a pasted break arrives as a space. */
const LINE_BREAK = /\\?\s[\s>]{0,40}/g;
const URL_START = /(?=https?:\/\/)/gi;
const MOST_KEYS = 20;
const KEY_CHARS = { least: 24, generated: 47, most: 200 };
/** A bootstrap key need not start with `ark_`, so it is also known by the header that carries it. */
const KEY_START = /(?<![a-z\d])(?=ark_)|(?:bearer|x-api-key)["':\s]{1,9}(?!ark_|eyJ|key_\w{24}:)(?=[\w+/=~-]{24})/gi;

export type Signature = NonNullable<Trace["signature"]>;

export interface PastedLink extends Reference {
  /** Absent for a bare id. */
  signature?: Signature;
}

export interface Pasted {
  keys: KeyRow[];
  /** How many strings looked like a key but match none in this registry. */
  unknownKeys: number;
  references: PastedLink[];
}

/**
 * Returns candidate secrets at the start of `text`. There are several, because markup or a word may follow without a
 * space.
 */
function secretsAt(text: string): string[] {
  const lines = text.slice(0, 2 * KEY_CHARS.most).split(LINE_BREAK);
  const run = /^[\w+/=~-]*/.exec(lines.join(""))?.[0].slice(0, KEY_CHARS.most) ?? "";
  const lineEnds = lines.map((_, index) => lines.slice(0, index + 1).join("").length);
  const markAt = [...run.matchAll(/[^a-z\d]/gi)].map(({ index }) => index);
  const ends = new Set([KEY_CHARS.generated, run.length, ...lineEnds, ...markAt]);
  return [...ends].filter((end) => end >= KEY_CHARS.least).map((end) => run.slice(0, end));
}

async function keysIn(context: Context, text: string): Promise<Omit<Pasted, "references">> {
  await registerBootstrapKeys(context);
  const starts = [...text.matchAll(KEY_START)].map((match) => match.index + match[0].length).slice(0, MOST_KEYS);
  const bare = text.replace(/^\s*Bearer\s+|["'`<>\s]/gi, "");
  const guesses = await Promise.all(starts.map((start) => Promise.all(secretsAt(text.slice(start)).map(sha256Hex))));
  const hashes = [await sha256Hex(bare), ...guesses.flat()];
  // An OAuth token names its grant, so it is found even after it has expired.
  const grantIds = [...text.replace(LINE_BREAK, "").matchAll(GRANT_TOKEN_STARTS)]
    .map(([, id = ""]) => id)
    .slice(0, MOST_KEYS);
  const orGrants =
    grantIds.length > 0 ? sql`OR ${among(apiKeys.id, grantIds)} AND ${apiKeys.clientId} IS NOT NULL` : undefined;
  const rows = await context.db.all(keysWhere(sql`${among(apiKeys.hash, hashes)} OR ${hasKeyId(bare)} ${orGrants}`));
  return {
    keys: rows.sort((a, b) => hashes.indexOf(a.hash) - hashes.indexOf(b.hash)),
    unknownKeys: guesses.filter((some) => some.length > 0 && !rows.some((row) => some.includes(row.hash))).length,
  };
}

async function signed({ config }: Context, reference: Reference): Promise<PastedLink> {
  const { url, linkId, artifactId = "" } = reference;
  if (!url) return reference;
  if (!isWholeToken(url.token ?? "")) return { ...reference, signature: "incomplete" };
  const claims = await verifyToken(config.LINK_SIGNING_KEYS, linkId ?? artifactId, url.token ?? "");
  return { ...reference, signature: claims ? "valid" : "invalid" };
}

/**
 * Wrapped lines are rejoined only if that gives a valid signature, because a truncated link is also followed by a line.
 */
async function linksIn(context: Context, text: string): Promise<PastedLink[]> {
  const read = (from: string): Promise<PastedLink[]> =>
    Promise.all(referencesIn(from).map((reference) => signed(context, reference)));
  const joined = text.replace(LINE_BREAK, "").replace(URL_START, " ");
  const genuine = (await read(joined)).filter(({ signature }) => signature === "valid");
  const others = (await read(text)).filter(
    (piece) => !genuine.some((whole) => spelled(whole).startsWith(spelled(piece))),
  );
  const found = [...genuine, ...others];
  const bareId = readReference(text);
  return found.length === 0 && (bareId.artifactId ?? bareId.linkId) ? [bareId] : found;
}

/** Every key, link and id in a paste. */
export async function readPasted(context: Context, pasted: string): Promise<Pasted> {
  requireScope(context.caller, "admin");
  const text = unescaped(pasted.slice(0, MAX_PASTED_CHARS));
  const [keys, references] = await Promise.all([keysIn(context, text), linksIn(context, text)]);
  return { ...keys, references };
}

export const linkIdOf = ({ linkId, url }: Reference): string | undefined => linkId ?? claimedLinkId(url?.token);

/** Lists every key and link in a paste, so that none is silently ignored. */
export async function summarize(context: Context, { keys, unknownKeys, references }: Pasted): Promise<Leak[]> {
  const ids = references.flatMap((reference) => linkIdOf(reference) ?? []);
  const rows = ids.length > 0 ? await findLinks(context, among(links.id, ids), ids.length) : [];
  return [
    ...keys.map((key): Leak => ({ kind: "key", id: key.id, status: keyRecord(key).status })),
    ...references.map((reference): Leak => {
      const { artifactId, signature } = reference;
      const id = linkIdOf(reference);
      if (id === undefined) return { kind: "artifact", id: artifactId, signature };
      const row = rows.find((link) => link.id === id);
      return { kind: "link", id, signature, status: row && linkState(linkRecord(row)) };
    }),
    ...Array.from({ length: unknownKeys }, (): Leak => ({ kind: "key", status: "unknown" })),
  ];
}
