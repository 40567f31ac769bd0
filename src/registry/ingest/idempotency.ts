import { type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../contract/errors.ts";
import { DAY_MS } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { allOf, equals, exists, unindexed } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { columnsOf, select, update } from "../../platform/db/statements.ts";
import { sha256Hex } from "../../platform/ids.ts";
import { delegatedKeyOf } from "../artifacts/access.ts";
import { type Context, payerOf, writerOf } from "../core/caller.ts";
import { issueLinks, type LinkOptions } from "../links/issue.ts";

// A direct upload takes its idempotency key in the statement that activates the artifact. So a stalled or failed call
// never holds a key, and the first of several concurrent calls to finish wins.

const KEY_LIFE_MS = DAY_MS;

export interface EarlierUpload {
  id: string;
  /** Erased with the artifact, since it derives from a name and tags. */
  requestHash: string | null;
}

/** A delegate's or a writer's idempotency keys have their own namespace, so they cannot collide with the owner's. */
export function keyHashOf({ caller }: Context, idempotencyKey: string): Promise<string> {
  const sender = delegatedKeyOf(caller) ?? writerOf(caller);
  return sha256Hex(sender ? `${sender}\0${idempotencyKey}` : idempotencyKey);
}

export const requestHashOf = (
  sha256: string,
  { name = "", tags = [], replaces, folder }: { name?: string; tags?: string[]; replaces?: string; folder?: string },
): Promise<string> => sha256Hex(JSON.stringify([sha256, name, tags.toSorted(), ...[replaces, folder].filter(Boolean)]));

const holding = ({ caller }: Context, keyHash: string): SQL =>
  allOf(equals(artifacts.ownerId, payerOf(caller)), equals(artifacts.idempotencyKey, keyHash));

export const isKeyFree = (context: Context, keyHash: string): SQL =>
  sql`NOT ${exists(artifacts, holding(context, keyHash))}`;

/** Finds the earlier upload with this idempotency key. An expired key is released first. */
export async function findEarlier(context: Context, keyHash: string): Promise<EarlierUpload | undefined> {
  const holder = holding(context, keyHash);
  const isTooOld = unindexed(sql`${artifacts.createdAt} <= ${Date.now() - KEY_LIFE_MS}`);
  const [earlier] = await context.db.batch(
    [update(artifacts, { idempotencyKey: null, requestHash: null }, allOf(holder, isTooOld))],
    select(columnsOf(artifacts, "id", "requestHash"), sql`FROM ${artifacts} WHERE ${holder}`),
  );
  return earlier;
}

/** For a fetched file, the column holds the hash of its address too, after a space. */
export const withAddressHash = (requestHash: string, addressHash?: string): string =>
  addressHash ? `${requestHash} ${addressHash}` : requestHash;

export const isSameAddress = ({ requestHash }: EarlierUpload, addressHash: string | undefined): boolean =>
  requestHash === null || requestHash.endsWith(` ${addressHash}`);

export function checkSameRequest(earlier: EarlierUpload, requestHash: string): void {
  if ((earlier.requestHash?.split(" ")[0] ?? requestHash) !== requestHash) {
    throw new RegistryError(
      "conflict",
      "This idempotency key was used for other content, name, folder or tags. Use a new key.",
    );
  }
}

/** Answers a repeated call with a fresh link, under the same checks as any other. */
export async function replay(context: Context, earlier: EarlierUpload, link: LinkOptions): Promise<Asset[]> {
  const { assets, failures } = await issueLinks(context, [earlier.id], link);
  const error = failures[0]?.error;
  if (error)
    throw new RegistryError(error.code, `${error.message} To store the file again, use a new idempotency key.`);
  return assets;
}
