import { type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../../contract/errors.ts";
import type { InputOf, ResultOf } from "../../../contract/spec.ts";
import { listAnyKeysSpec, listOwnKeysSpec, revokeAnyKeySpec, revokeOwnKeySpec } from "../../../contract/specs/keys.ts";
import { allOf, among, equals } from "../../../platform/db/conditions.ts";
import { apiKeys } from "../../../platform/db/schema.ts";
import type { Context } from "../../core/caller.ts";
import { type Acting, Change } from "../../core/change.ts";
import { descendantsOf } from "../../core/key-family.ts";
import { defineOperation } from "../../core/operation.ts";
import { byCreation, olderThan, pageOf, readCursor } from "../../core/paging.ts";
import { naming } from "../../core/user-names.ts";
import { stopWork } from "../users/stop-work.ts";
import { approvedBy, withGrants } from "./approved.ts";
import { registerBootstrapKeys } from "./bootstrap.ts";
import { type KeyRow, keyRecord, keysWhere } from "./records.ts";

/**
 * A signed-in person manages all their keys. A key can see and revoke only itself and the grants that it approved, so a
 * leaked one cannot lock its owner out.
 */
function ownKeys({ caller: { userId, apiKeyId } }: Context): SQL {
  return apiKeyId === undefined ? equals(apiKeys.userId, userId) : withGrants(equals(apiKeys.id, apiKeyId));
}

async function keyPage(
  { db }: Context,
  condition: SQL | undefined,
  { limit, cursor }: InputOf<typeof listOwnKeysSpec>,
): Promise<ResultOf<typeof listOwnKeysSpec>> {
  const onPage = allOf(condition, olderThan(readCursor("keys", cursor), apiKeys.createdAt, apiKeys.id));
  const found = await db.all(
    keysWhere(sql`${onPage} ORDER BY ${apiKeys.createdAt} DESC, ${apiKeys.id} DESC LIMIT ${limit + 1}`),
  );
  const { rows, nextCursor } = pageOf("keys", found, limit, byCreation);
  return { keys: rows.map(keyRecord), nextCursor };
}

export const listOwnKeys = defineOperation({
  ...listOwnKeysSpec,
  run: (context, page) => keyPage(context, ownKeys(context), page),
});

export const listAnyKeys = defineOperation({
  ...listAnyKeysSpec,
  async run(context, { userId, ...page }) {
    await registerBootstrapKeys(context);
    const { keys, nextCursor } = await keyPage(context, equals(apiKeys.userId, userId), page);
    return { keys: await naming(context, "user")(keys), nextCursor };
  },
});

type Revoked = { revoked: number; rows: KeyRow[] };

/**
 * Revokes keys, and the OAuth grants that they approved. Their links need no update: every check of a link joins its
 * key, and a revoked key is never restored.
 */
export async function revokeKeys(context: Acting, chosen: SQL, reason?: string): Promise<Revoked> {
  const change = new Change(context);
  const revoking = (keys: SQL, why?: string): SQL[] =>
    change.updating(
      "key.revoked",
      "apiKeys",
      sql`${keys} AND ${apiKeys.revokedAt} IS NULL`,
      { revokedAt: change.at },
      why,
    );
  const revoked = await change.commit([
    ...revoking(chosen, reason),
    ...revoking(approvedBy(chosen), "the key that approved it was revoked"),
  ]);
  // The caller may just have revoked the key that they are calling with.
  const rows = await context.db.unconditional.all(keysWhere(sql`${withGrants(chosen)} ORDER BY +rowid`));
  await Promise.all(
    [...Map.groupBy(rows, (key) => key.userId)].map(([userId, keys]) =>
      stopWork(
        context,
        userId,
        keys.map((key) => key.id),
      ),
    ),
  );
  return { revoked, rows };
}

/** A key's row comes before those of its grants. */
function answer({ revoked, rows: [row] }: Revoked): ResultOf<typeof revokeOwnKeySpec> {
  if (row) return { ...keyRecord(row), revoked };
  throw new RegistryError("not_found", "There is no such key. Its id starts with key_; the list of keys has it.");
}

export const revokeOwnKey = defineOperation({
  ...revokeOwnKeySpec,
  run: async (context, { id, reason }) =>
    answer(await revokeKeys(context, allOf(equals(apiKeys.id, id), ownKeys(context)), reason)),
});

export const revokeAnyKey = defineOperation({
  ...revokeAnyKeySpec,
  async run(context, { id, cascade, reason }) {
    const result = answer(await revokeKeys(context, equals(apiKeys.id, id), reason));
    if (!cascade) return result;
    // The caller's own key may be among those revoked, and the rest must still be revoked after it.
    const finishing = { ...context, db: context.db.unconditional };
    for await (const ids of descendantsOf(finishing.db, id)) {
      result.revoked += (await revokeKeys(finishing, among(apiKeys.id, ids), reason)).revoked;
    }
    return result;
  },
});
