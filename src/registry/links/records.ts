import { type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import type { Services } from "../../context.ts";
import type { LinkRow } from "../../db/schema.ts";
import { isoTime, optionalIsoTime } from "../../time.ts";

export const linkSchema = z.object({
  id: z.string(),
  createdAt: z.string(),
  expiresAt: z.string(),
  revokedAt: z.string().optional(),
  fetchCount: z.number(),
  lastFetchedAt: z.string().optional(),
  apiKeyId: z.string().optional(),
  scope: z.literal("upload").optional(),
});

export type LinkRecord = z.output<typeof linkSchema>;

/** A link dies with the key that issued it. */
const KEY_REVOKED_AT = sql`(SELECT revokedAt FROM apiKeys WHERE apiKeys.id = links.apiKeyId)`;

/** The `+` keeps SQLite from walking every live link to find a few by id or artifact. */
export const isLive = (now: number): SQL =>
  sql`+links.revokedAt IS NULL AND links.expiresAt > ${now} AND ${KEY_REVOKED_AT} IS NULL`;

/** Goes with `isLive` where that walk is wanted: over an owner's live links, or everyone's. */
export const AMONG_UNREVOKED = sql`links.revokedAt IS NULL`;

/** The links that `condition` matches, those that end last first. */
export function findLinks({ db }: Services, condition: SQL, limit = 1): Promise<LinkRow[]> {
  return db.all<LinkRow>(sql`
    SELECT id, artifactId, ownerId, apiKeyId, scope, createdAt, expiresAt, fetchCount, lastFetchedAt,
      coalesce(revokedAt, iif(${KEY_REVOKED_AT} < expiresAt, ${KEY_REVOKED_AT}, NULL)) AS revokedAt
    FROM links WHERE ${condition} ORDER BY expiresAt DESC LIMIT ${limit}`);
}

export function linkRecord(row: LinkRow): LinkRecord {
  return {
    id: row.id,
    createdAt: isoTime(row.createdAt),
    expiresAt: isoTime(row.expiresAt),
    revokedAt: optionalIsoTime(row.revokedAt),
    fetchCount: row.fetchCount,
    lastFetchedAt: optionalIsoTime(row.lastFetchedAt),
    apiKeyId: row.apiKeyId ?? undefined,
    scope: row.scope === "upload" ? "upload" : undefined,
  };
}

export function linkState(link: LinkRecord): "live" | "expired" | "revoked" {
  if (link.revokedAt) return "revoked";
  return Date.parse(link.expiresAt) > Date.now() ? "live" : "expired";
}
