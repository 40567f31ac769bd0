import { type SQL, sql } from "drizzle-orm";
import { allOf, equals } from "../../../platform/db/conditions.ts";
import type { ApiKeyRow } from "../../../platform/db/schema.ts";
import { apiKeys, users } from "../../../platform/db/schema.ts";
import { insert, type Values } from "../../../platform/db/statements.ts";
import type { Change } from "../../core/change.ts";

export type NewKey = Pick<ApiKeyRow, "id" | "hash" | "userId" | "name" | "scopes"> & Values<typeof apiKeys>;

/** Inserts a key, its event and, if needed, its user. A secret that already has a row is left as it is. */
export function insertKey(change: Change, key: NewKey, guard: SQL = allOf(), reason?: string): SQL[] {
  return [
    insert(users, { id: key.userId, createdAt: change.at }, sql`WHERE ${guard}`),
    insert(apiKeys, { ...key, createdAt: change.at }, sql`WHERE ${guard}`),
    change.record("key.created", "apiKeys", equals(apiKeys.id, key.id), { reason }),
  ];
}
