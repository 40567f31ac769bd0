import type { SQL } from "drizzle-orm";
import { getTableColumns, sql } from "drizzle-orm";
import type { KeyRecord } from "../../../contract/records/key.ts";
import { SCOPES, type Scope } from "../../../contract/scopes.ts";
import { isoTime, optionalIsoTime } from "../../../contract/time.ts";
import { equals } from "../../../platform/db/conditions.ts";
import type { ApiKeyRow } from "../../../platform/db/schema.ts";
import { apiKeys } from "../../../platform/db/schema.ts";
import type { Query } from "../../../platform/db/statements.ts";
import { select } from "../../../platform/db/statements.ts";
import type { Services } from "../../../platform/services.ts";
import { KEY_PAUSED_AT } from "../../core/paused-keys.ts";

export type KeyRow = ApiKeyRow & { pausedAt: number | null };

export const scopesOf = (row: Pick<ApiKeyRow, "scopes">): Scope[] =>
  SCOPES.filter((scope) => row.scopes.split(" ").includes(scope));

function statusOf({ revokedAt, expiresAt, pausedAt }: KeyRow): KeyRecord["status"] {
  if (revokedAt !== null) return "revoked";
  if (expiresAt !== null && expiresAt <= Date.now()) return "expired";
  return pausedAt === null ? "active" : "paused";
}

export function keyRecord(row: KeyRow): KeyRecord {
  const { clientId, redirectUri, resource } = row;
  return {
    id: row.id,
    userId: row.userId,
    name: row.name,
    scopes: scopesOf(row),
    status: statusOf(row),
    createdAt: isoTime(row.createdAt),
    createdBy: row.createdBy ?? undefined,
    createdByKeyId: row.createdByKeyId ?? undefined,
    expiresAt: optionalIsoTime(row.expiresAt),
    revokedAt: optionalIsoTime(row.revokedAt),
    lastUsedAt: optionalIsoTime(row.lastUsedAt),
    client: clientId && redirectUri && resource ? { id: clientId, redirectUri, resource } : undefined,
  };
}

export const keysWhere = (condition: SQL): Query<KeyRow> =>
  select({ ...getTableColumns(apiKeys), pausedAt: KEY_PAUSED_AT }, sql`FROM ${apiKeys} WHERE ${condition}`);

export const keyNameOf = async ({ db }: Services, id: string): Promise<string | undefined> =>
  (await db.first(keysWhere(equals(apiKeys.id, id))))?.name;
