import { sql } from "drizzle-orm";
import { pathOf } from "../../../contract/folder.ts";
import { MAX_PAGE_SIZE } from "../../../contract/limits.ts";
import type { FolderShare, Role, ShareRecord } from "../../../contract/records/share.ts";
import { isoTime, optionalIsoTime } from "../../../contract/time.ts";
import { allOf, among, equals, unindexed } from "../../../platform/db/conditions.ts";
import { artifacts } from "../../../platform/db/schema.ts";
import { FOLDER_SHARES, shares } from "../../../platform/db/share-schema.ts";
import { columnsOf, type Query, select } from "../../../platform/db/statements.ts";
import type { Services } from "../../../platform/services.ts";
import type { Actor, Context } from "../../core/caller.ts";
import { IS_LIVE_SHARE, SHARE_ENDED_AT } from "../../core/live-links.ts";
import { isGone, type Reach } from "../access.ts";
import { IS_ACTIVE } from "../chain.ts";
import { allows } from "../lifecycle.ts";
import { artifactsWhere, idsWhere } from "../queries.ts";
import { RECORD_COLUMNS, type RecordRow } from "../records.ts";
import {
  COVERS,
  COVERS_BELOW,
  checkInSight,
  isInFolderOf,
  isOpenTo,
  isSharedRow,
  withinSight,
  withoutSecrets,
} from "./access.ts";

type Grant = [userId: string, folder: string | null, role: Role];

const GRANT = sql`${shares.userId} AS userId, ${shares.folder} AS folder, ${shares.role} AS role`;

/** A JSON array with a `Grant` for each way in which an `artifacts` row is shared. */
export const READERS = sql<string>`(SELECT json_group_array(json_array(userId, folder, role)) FROM (
  SELECT ${GRANT} FROM ${shares} INDEXED BY sharesByChain WHERE ${COVERS} AND ${IS_LIVE_SHARE}
  UNION SELECT ${GRANT} FROM ${FOLDER_SHARES} WHERE ${COVERS_BELOW} AND ${IS_LIVE_SHARE}))`;

type Readers = { readers: string };

const grantsOf = (row: Readers | undefined): Grant[] => JSON.parse(row?.readers ?? "[]") as Grant[];

export const readersOf = (row: Readers | undefined): string[] => [...new Set(grantsOf(row).map(([userId]) => userId))];

/** The fields of a record that say who may read it. */
export function sharingOf(row: Readers | undefined): { sharedWith: string[]; folderShares?: FolderShare[] } {
  const folderShares = grantsOf(row).flatMap(([userId, folder, role]) =>
    folder === null ? [] : { folder: pathOf(folder), userId, role },
  );
  return { sharedWith: readersOf(row), folderShares: folderShares.length > 0 ? folderShares : undefined };
}

export const readersQuery = (id: string): Query<Readers> =>
  artifactsWhere({ readers: READERS }, equals(artifacts.id, id));

/** The widest role that the shares of a row's folders give the actor. */
export function roleOf({ userId }: Actor, row: Readers): Role | undefined {
  const roles = grantsOf(row).flatMap(([user, folder, role]) => (user === userId && folder !== null ? role : []));
  return roles.includes("write") ? "write" : roles[0];
}

/** `findInSight`, with the row's readers from the same query. A writer also finds what they could restore. */
export async function findWithReaders(context: Context, id: string, reach: Reach): Promise<RecordRow & Readers> {
  const fields = { ...RECORD_COLUMNS, readers: READERS };
  const row = await context.db.first(artifactsWhere(fields, withinSight(context, id, reach)));
  const mayRestore =
    row && isSharedRow(context, row, reach) && allows(row.status, "untrash") && roleOf(context.caller, row) === "write";
  return mayRestore && !isGone(row, Date.now()) ? withoutSecrets(row) : checkInSight(context, id, reach, row);
}

/** The folder of each of others' artifacts `ids`, if it is shared with the caller, who may therefore see its path. */
export async function sharedFoldersOf({ caller, db }: Context, ids: string[]): Promise<Map<string, string>> {
  if (ids.length === 0) return new Map();
  const fields = columnsOf(artifacts, "id", "folder");
  const rows = await db.all(artifactsWhere(fields, among(artifacts.id, ids), isInFolderOf(caller, "read")));
  return new Map(rows.map(({ id, folder }) => [id, folder]));
}

/** For a shared row: puts its folder back if that is shared too, and removes the parent ids that the caller cannot read. */
export async function asReaderSees(context: Context, row: RecordRow): Promise<RecordRow> {
  const folder = (await sharedFoldersOf(context, [row.id])).get(row.id) ?? "";
  const parentIds = JSON.parse(row.parentIds) as string[];
  const areReadable = allOf(among(artifacts.id, parentIds), isOpenTo(context.caller), unindexed(IS_ACTIVE));
  const readable = parentIds.length > 0 ? await idsWhere(context, areReadable) : [];
  return { ...row, folder, parentIds: JSON.stringify(parentIds.filter((id) => readable.includes(id))) };
}

/** The newest shares that a key made, ended ones too. */
export async function sharesMadeBy({ db }: Services, apiKeyId: string): Promise<ShareRecord[]> {
  const rows = await db.all(
    select(
      { ...columnsOf(shares, "artifactId", "folder", "role", "userId", "createdAt"), endedAt: SHARE_ENDED_AT },
      sql`FROM ${shares} WHERE ${equals(shares.apiKeyId, apiKeyId)} ORDER BY ${shares.id} DESC LIMIT ${MAX_PAGE_SIZE}`,
    ),
  );
  return rows.map(({ artifactId, folder, role, userId, createdAt, endedAt }) => ({
    ...(folder === null ? { artifactId } : { folder: pathOf(folder), role }),
    userId,
    createdAt: isoTime(createdAt),
    endedAt: optionalIsoTime(endedAt),
  }));
}
