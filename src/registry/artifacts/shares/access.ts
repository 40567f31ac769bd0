import { type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../../contract/errors.ts";
import type { Role } from "../../../contract/records/share.ts";
import { allOf, equals, exists } from "../../../platform/db/conditions.ts";
import { artifacts, users } from "../../../platform/db/schema.ts";
import { FOLDER_SHARES, isFolderShareOf, shareStarts, shares } from "../../../platform/db/share-schema.ts";
import type { Actor, Context } from "../../core/caller.ts";
import { IS_LIVE_SHARE } from "../../core/live-links.ts";
import { artifactNotFound, isGone, isOwnedBy, type Reach, whyUnusable, withinReach } from "../access.ts";
import { CHAIN } from "../chain.ts";
import { isWithin } from "../folder-paths.ts";
import { hasStatus, STATUS_AFTER, stageOf } from "../lifecycle.ts";
import { artifactsWhere } from "../queries.ts";
import { type AssetRow, type ListedRow, RECORD_COLUMNS, type RecordRow, recordWhere } from "../records.ts";

// Access through shares. `isOpenTo` decides who reads, and `isWritableBy` who adds versions and uses the trash. All other
// changes check `isOwnedBy`.

/**
 * Matches the live shares that the actor can use. A delegate can use none, since it can access only what its key
 * stored.
 */
export const serves = ({ userId, delegateId }: Actor): SQL =>
  allOf(
    sql`${shares.userId} = ${delegateId === undefined ? userId : null}`,
    IS_LIVE_SHARE,
    exists(users, sql`${users.id} = ${shares.ownerId} AND ${users.suspendedAt} IS NULL`),
  );

/** Joins `shares` to the `artifacts` that they cover. A share stops applying when the owner changes. */
export const COVERS = sql`${shares.chain} = ${CHAIN} AND ${shares.fromVersion} <= ${artifacts.version}
  AND ${shares.ownerId} = ${artifacts.ownerId}`;

/** Joins the shares of folders to the `artifacts` that are below them. */
export const IS_ABOVE = allOf(isFolderShareOf(artifacts.ownerId), isWithin(artifacts.folder, shares.folder));

/** Of the trash, a share covers only what a writer put there while it stood. Nothing else there is without an end. */
const IS_NOT_TAKEN_AWAY = sql`(${artifacts.trashedAt} IS NULL
  OR (${artifacts.retainUntil} IS NULL AND ${artifacts.revokedAt} IS NULL AND ${artifacts.trashedAt} >= ${shares.createdAt}))`;

/**
 * Joins the shares of folders to the versions that they cover: see `shareStarts`. A writer's share also covers their own
 * unfinished upload.
 */
export const COVERS_BELOW = sql`${IS_ABOVE} AND ${IS_NOT_TAKEN_AWAY} AND coalesce(
  (SELECT ${shareStarts.fromVersion} FROM ${shareStarts}
    WHERE ${shareStarts.chain} = ${CHAIN} AND ${shareStarts.shareId} = ${shares.id}) <= ${artifacts.version},
  +${hasStatus(STATUS_AFTER.activate)} OR (${artifacts.sha256} IS NULL AND ${artifacts.addedBy} = ${shares.userId}))`;

/** Like `serves`, for the shares that give at least this role. */
export const servesAs = (actor: Actor, role: Role): SQL =>
  allOf(serves(actor), role === "write" && sql`${shares.role} = 'write'`);

/** It prefers a share that does not depend on an API key. */
const firstShare = (source: SQL, condition: SQL): SQL =>
  sql`(SELECT ${shares.id} FROM ${source} WHERE ${condition} ORDER BY ${shares.apiKeyId} IS NOT NULL, ${shares.id} LIMIT 1)`;

/** The id of the share that lets the actor read an `artifacts` row, or NULL. */
export const shareFor = (actor: Actor): SQL<string | null> =>
  sql`coalesce(${firstShare(sql`${shares} INDEXED BY sharesByChain`, allOf(COVERS, serves(actor)))},
    ${firstShare(FOLDER_SHARES, allOf(COVERS_BELOW, serves(actor)))})`;

/** The id of the share that lets the actor write an `artifacts` row, or NULL. */
export const writingShareFor = (actor: Actor): SQL =>
  firstShare(FOLDER_SHARES, allOf(COVERS_BELOW, servesAs(actor, "write")));

/** No version of the chain before this one is shared with the actor. `seen` is one that is. */
export const firstSharedVersion = (actor: Actor, chain: string, seen: number): SQL<number> =>
  sql`(SELECT min(version) FROM (SELECT ${seen} AS version
    UNION ALL SELECT ${shares.fromVersion} FROM ${shares} INDEXED BY sharesByChain
      WHERE ${equals(shares.chain, chain)} AND ${serves(actor)}
    UNION ALL SELECT ${shareStarts.fromVersion} FROM ${shareStarts} CROSS JOIN ${shares} ON ${shares.id} = ${shareStarts.shareId}
      WHERE ${equals(shareStarts.chain, chain)} AND ${serves(actor)}))`;

/** Matches the artifacts below a folder in which the actor has this role, also versions that the share does not cover. */
export const isInFolderOf = (actor: Actor, role: Role): SQL<number> =>
  exists(FOLDER_SHARES, allOf(IS_ABOVE, servesAs(actor, role)));

/** Matches others' artifacts that the actor may write, in any status. */
export const isSharedToWrite = (actor: Actor): SQL =>
  exists(FOLDER_SHARES, allOf(COVERS_BELOW, servesAs(actor, "write")));

export const isWritableBy = (actor: Actor): SQL => sql`((${isOwnedBy(actor)}) OR ${isSharedToWrite(actor)})`;

/** Matches artifacts that the actor owns or that are shared with them, in any status. */
export const isOpenTo = (actor: Actor): SQL => sql`((${isOwnedBy(actor)}) OR ${shareFor(actor)} IS NOT NULL)`;

/**
 * Like `whyUnusable`, for a row that may be shared. Only the owner is told that it is in the trash; others get "not
 * found".
 */
export function whyUnreadable(
  { userId }: Actor,
  row: AssetRow & Pick<ListedRow, "ownerId">,
  now: number,
): RegistryError | undefined {
  const refusal = whyUnusable(row, now);
  const isTold = row.ownerId === userId || stageOf(row.status).refusedAs === "revoked";
  return refusal && (isTold ? refusal : artifactNotFound(row.id));
}

/**
 * Hides what only the owner may see. That includes a summary that was made from the prompt, and the folder, unless the
 * caller has shown that it is shared too.
 */
export const withoutSecrets = <Row extends ListedRow & Partial<RecordRow>>(row: Row): Row => ({
  ...row,
  prompt: null,
  summary: row.description ? row.summary : null,
  apiKeyId: null,
  folder: "",
});

/** Like `withinReach`, but also matches shared artifacts. Use it only for reading. */
export const withinSight = (context: Context, id: string, reach: Reach): SQL =>
  allOf(equals(artifacts.id, id), reach === "own" ? isOpenTo(context.caller) : withinReach(context, reach));

/**
 * Returns `row` if the caller may see it, and throws otherwise. A shared row must be active, and has its private fields
 * hidden.
 */
export function checkInSight<Row extends RecordRow>(context: Context, id: string, reach: Reach, row?: Row): Row {
  if (!row) throw artifactNotFound(id);
  const now = Date.now();
  if (!isSharedRow(context, row, reach)) {
    if (isGone(row, now)) throw whyUnusable(row, now);
    return row;
  }
  const refusal = whyUnreadable(context.caller, row, now);
  if (refusal) throw refusal;
  return withoutSecrets(row);
}

/** Like `findArtifact`, but also finds shared artifacts. Use it only for reading. */
export async function findInSight(context: Context, id: string, reach: Reach = "own"): Promise<RecordRow> {
  return checkInSight(context, id, reach, await context.db.first(recordWhere(withinSight(context, id, reach))));
}

/** True if the caller sees this row only through a share. */
export const isSharedRow = ({ caller }: Context, { ownerId }: ListedRow, reach: Reach): boolean =>
  reach === "own" && ownerId !== caller.userId;

/** Like `findArtifact`, but also finds what the caller may change as a writer of its folder. */
export async function findWritable(context: Context, id: string): Promise<RecordRow> {
  const { caller, db } = context;
  const fields = { ...RECORD_COLUMNS, mayWrite: isWritableBy(caller) };
  const row = await db.first(artifactsWhere(fields, withinSight(context, id, "own")));
  if (!row) throw artifactNotFound(id);
  const now = Date.now();
  const isOthers = row.ownerId !== caller.userId;
  if (!row.mayWrite) {
    const remedy = "Its owner can share its folder with role write, or you can store a copy of your own.";
    throw (
      whyUnreadable(caller, row, now) ??
      new RegistryError("artifact_not_found", `${id} is shared with you only to read. ${remedy}`)
    );
  }
  if (isGone(row, now) || (isOthers && stageOf(row.status).refusedAs === "revoked")) throw whyUnusable(row, now);
  return row;
}
