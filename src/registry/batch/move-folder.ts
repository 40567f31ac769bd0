import { type SQL, sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { quotedFolder } from "../../contract/folder.ts";
import { MAX_FOLDER_BYTES, MAX_FOLDER_PARTS } from "../../contract/limits.ts";
import { allOf, among, equals, exists } from "../../platform/db/conditions.ts";
import type { Precondition } from "../../platform/db/database.ts";
import { COUNTED_IN_FOLDERS, folderCounts } from "../../platform/db/folder-schema.ts";
import { artifacts, hasStatusIn, links } from "../../platform/db/schema.ts";
import { FOLDER_SHARES, isFolderShareOf, shares } from "../../platform/db/share-schema.ts";
import { inRangeOf, isTooLong, isWithin, rebased } from "../artifacts/folder-paths.ts";
import { IS_UNDER_LEFT_SHARE } from "../artifacts/folders/move.ts";
import { allThatAllow } from "../artifacts/lifecycle.ts";
import { shareReason } from "../artifacts/shares/folders.ts";
import { linkIdsInChunks } from "../artifacts/stop-links.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { AMONG_UNREVOKED, IS_LIVE_SHARE, stampLinks } from "../core/live-links.ts";

export const wouldBeTooLong = (): RegistryError =>
  invalidArgument("folder", `would make a path of over ${MAX_FOLDER_PARTS} parts or ${MAX_FOLDER_BYTES} bytes.`);

/**
 * Checks that the caller's folder `from` can become `to`, and moves its shares there. The files follow, so until the
 * call has finished, the shares' users may lack some of them, but never see one that was not shared.
 */
export async function beginFolderMove(context: Context, from: string, to: string): Promise<void> {
  const { caller, db } = context;
  if (to.startsWith(from)) throw invalidArgument("folder", "is inFolder itself, or below it.");
  const areBelow = allOf(isFolderShareOf(caller.userId), IS_LIVE_SHARE, isWithin(shares.folder, from));
  const isShared = exists(FOLDER_SHARES, areBelow);
  const holdsFiles = (folder: string): SQL =>
    exists(
      sql`${artifacts} INDEXED BY artifactsByFolder`,
      allOf(
        equals(artifacts.ownerId, caller.userId),
        allThatAllow("countInQuota"),
        inRangeOf(artifacts.folder, folder),
      ),
    );
  const isUpward = from.startsWith(to);
  const subfolder = sql`(${folderCounts.parent} || ${folderCounts.name} || '/')`;
  const longSubfolder = allOf(
    equals(folderCounts.ownerId, caller.userId),
    hasStatusIn(folderCounts.status, COUNTED_IN_FOLDERS),
    inRangeOf(folderCounts.parent, from),
    isTooLong(rebased(subfolder, from, to)),
  );
  const movedShare = rebased(shares.folder, from, to);
  const conditions: Precondition[] = [
    {
      holds: sql`NOT ${exists(folderCounts, longSubfolder)} AND NOT ${exists(FOLDER_SHARES, allOf(areBelow, isTooLong(movedShare)))}`,
      refusal: wouldBeTooLong,
    },
    {
      holds: isUpward ? sql`NOT ${isShared}` : sql`NOT (${isShared} AND ${holdsFiles(to)})`,
      refusal: () =>
        new RegistryError(
          "conflict",
          `folder: ${quotedFolder(from)} is shared, and its shares would reach what is already in ${quotedFolder(to)}, the trash included. Choose a new folder, or move the files by ids.`,
        ),
    },
  ];
  if (isUpward) {
    // Moving a/b to a would bring a/b/b to a/b, and a repeated call would move those files again.
    const twin = from + from.slice(to.length);
    conditions.push({
      holds: sql`NOT ${holdsFiles(twin)}`,
      refusal: () =>
        new RegistryError("conflict", `folder: ${quotedFolder(twin)} would take the place of inFolder. Move it first.`),
    });
  }
  const change = new Change(context);
  await conditions
    .reduce((checked, condition) => checked.alsoWhile(condition), db)
    .batch(change.updating("folder.shared", "shares", areBelow, { folder: movedShare }, shareReason()));
}

/** After a move that left files behind: ends the links to them that were made under the shares which have moved on. */
export async function endLinksLeftBehind(context: Context): Promise<void> {
  const now = Date.now();
  const ofOwner = {
    table: links,
    index: "linksByOwner",
    within: allOf(equals(links.ownerId, context.caller.userId), AMONG_UNREVOKED),
    key: links.expiresAt,
    from: now,
    wanted: IS_UNDER_LEFT_SHARE,
  };
  for await (const ids of linkIdsInChunks(context, [ofOwner])) {
    await context.db.batch([stampLinks(allOf(among(links.id, ids), IS_UNDER_LEFT_SHARE), now)]);
  }
}
