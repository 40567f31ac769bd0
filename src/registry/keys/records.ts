import { z } from "zod";
import type { ApiKeyRow } from "../../db/schema.ts";
import { SCOPES, type Scope } from "../../scopes.ts";
import { isoTime, optionalIsoTime } from "../../time.ts";

const optionalText = z.string().optional();

export const keySchema = z.object({
  id: z.string(),
  userId: z.string(),
  name: z.string(),
  scopes: z.array(z.enum(SCOPES)),
  status: z.enum(["active", "expired", "revoked"]),
  createdAt: z.string(),
  createdBy: optionalText,
  createdByKeyId: optionalText,
  expiresAt: optionalText,
  revokedAt: optionalText,
  lastUsedAt: optionalText.describe("To the minute"),
});

export type KeyRecord = z.output<typeof keySchema>;

export const scopesOf = (row: Pick<ApiKeyRow, "scopes">): Scope[] =>
  SCOPES.filter((scope) => row.scopes.split(" ").includes(scope));

function statusOf({ revokedAt, expiresAt }: ApiKeyRow): KeyRecord["status"] {
  if (revokedAt !== null) return "revoked";
  return expiresAt !== null && expiresAt <= Date.now() ? "expired" : "active";
}

export function keyRecord(row: ApiKeyRow): KeyRecord {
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
  };
}
