import { type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../../context.ts";
import { allOf, equals } from "../../db/database.ts";
import type { ApiKeyRow } from "../../db/schema.ts";
import { RegistryError } from "../../errors.ts";
import { Change } from "../audit/change.ts";
import { idField, pageFields, reasonField } from "../input/fields.ts";
import { defineOperation } from "../operation.ts";
import { byCreation, olderThan, pageOf, readCursor } from "../paging.ts";
import { stopWork } from "../users/stop-work.ts";
import { registerBootstrapKeys } from "./bootstrap.ts";
import { keyRecord, keySchema } from "./records.ts";

/** A person manages all their keys. A key sees and ends only itself, so a leaked one cannot lock its owner out. */
const ownKeys = ({ caller }: Context): SQL => allOf(sql`userId = ${caller.userId}`, equals("id", caller.apiKeyId));

const pageInput = z.object(pageFields);
const pageOutput = z.object({ keys: z.array(keySchema), nextCursor: z.string().optional() });

async function keyPage(
  { db }: Context,
  condition: SQL | undefined,
  { limit, cursor }: z.output<typeof pageInput>,
): Promise<z.output<typeof pageOutput>> {
  const found = await db.all<ApiKeyRow>(sql`
    SELECT * FROM apiKeys WHERE ${allOf(condition, olderThan(readCursor("keys", cursor), "createdAt", "id"))}
    ORDER BY createdAt DESC, id DESC LIMIT ${limit + 1}`);
  const { rows, nextCursor } = pageOf("keys", found, limit, byCreation);
  return { keys: rows.map(keyRecord), nextCursor };
}

export const listOwnKeys = defineOperation({
  input: pageInput,
  output: pageOutput,
  run: (context, page) => keyPage(context, ownKeys(context), page),
});

export const listAnyKeys = defineOperation({
  scope: "admin",
  input: pageInput.extend({ userId: idField.optional() }),
  output: pageOutput,
  async run(context, { userId, ...page }) {
    await registerBootstrapKeys(context);
    return keyPage(context, equals("userId", userId), page);
  },
});

const revokeInput = z.object({ id: idField, reason: reasonField.optional() });
const revokeOutput = keySchema.extend({ revoked: z.number().describe("How many keys this call revoked") });

/** Links and upload URLs need no stamp: every check of one joins its key, and a key is never restored. */
async function revokeKeys(
  context: Context,
  chosen: SQL,
  { id, reason }: z.output<typeof revokeInput>,
): Promise<z.output<typeof revokeOutput>> {
  const change = new Change(context);
  const guard = sql`${chosen} AND revokedAt IS NULL`;
  const revoked = await change.update("key.revoked", "apiKeys", guard, sql`revokedAt = ${change.at}`, reason);
  const rows = await context.db.all<ApiKeyRow>(sql`SELECT * FROM apiKeys WHERE ${chosen}`);
  const row = rows.find((key) => key.id === id);
  if (!row)
    throw new RegistryError("not_found", "There is no such key. Its id starts with key_; the list of keys has it.");
  await Promise.all(
    [...Map.groupBy(rows, (key) => key.userId)].map(([userId, keys]) =>
      stopWork(
        context,
        userId,
        keys.map((key) => key.id),
      ),
    ),
  );
  return { ...keyRecord(row), revoked };
}

export const revokeOwnKey = defineOperation({
  destructive: true,
  input: revokeInput,
  output: revokeOutput,
  run: (context, asked) => revokeKeys(context, allOf(sql`id = ${asked.id}`, ownKeys(context)), asked),
});

/** The ids of a key, the keys that it made, and theirs in turn. */
export const keyFamily = (id: string): SQL => sql`(
  WITH RECURSIVE family (id) AS (
    SELECT ${id} UNION SELECT made.id FROM family JOIN apiKeys made ON made.createdByKeyId = family.id)
  SELECT id FROM family)`;

export const revokeAnyKey = defineOperation({
  scope: "admin",
  destructive: true,
  input: revokeInput.extend({ cascade: z.boolean().optional().describe("Also the keys that it made, and theirs") }),
  output: revokeOutput,
  run: (context, { cascade, ...asked }) =>
    revokeKeys(context, cascade ? sql`id IN ${keyFamily(asked.id)}` : sql`id = ${asked.id}`, asked),
});
