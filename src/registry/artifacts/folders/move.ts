import { type SQL, sql } from "drizzle-orm";
import { MOVED_OUT } from "../../../contract/actions.ts";
import { allOf, exists } from "../../../platform/db/conditions.ts";
import { artifacts, links } from "../../../platform/db/schema.ts";
import { FOLDER_SHARES, shareStarts, shares } from "../../../platform/db/share-schema.ts";
import { update } from "../../../platform/db/statements.ts";
import type { Change } from "../../core/change.ts";
import { IS_LIVE_SHARE, stampLinks } from "../../core/live-links.ts";
import { CHAIN, withVersionsOf } from "../chain.ts";
import { folderBytesOf, isWithin } from "../folder-paths.ts";
import { allThatAllow, statusAllows } from "../lifecycle.ts";
import { IS_ABOVE } from "../shares/access.ts";

/** NULL for the share of a file, which goes with it. */
const IS_OUTSIDE = sql`NOT ${isWithin(artifacts.folder, shares.folder)}`;

/** Matches the links that were made under the share of a folder in which their file no longer is. */
export const IS_UNDER_LEFT_SHARE = exists(
  sql`${shares} CROSS JOIN ${artifacts}`,
  sql`${shares.id} = ${links.shareId} AND ${artifacts.id} = ${links.artifactId} AND ${IS_OUTSIDE}`,
);

/** Selects the ids of all versions of the files, and of the unfinished uploads that are to replace one of them. */
function versionsAndUploads(chosen: SQL): SQL {
  const stored = sql`SELECT ${artifacts.id} FROM ${artifacts} WHERE ${withVersionsOf(chosen, chosen)}`;
  const unfinished = sql`SELECT ${artifacts.id} FROM ${artifacts} INDEXED BY artifactsByOwner
    WHERE ${artifacts.ownerId} IN (SELECT ${artifacts.ownerId} FROM ${artifacts} WHERE ${chosen})
      AND ${allThatAllow("activate")} AND ${artifacts.replaces} IN (SELECT id FROM stored)`;
  return sql`WITH stored AS (${stored}) SELECT id FROM stored UNION ALL ${unfinished}`;
}

/**
 * The statements that move the files of which `chosen` matches a version, with all their versions, to `to`. A share of a
 * folder that a file leaves forgets it, and the links made under that share end for good. `chosen` must still match
 * afterwards. The caller records `artifact.updated`.
 */
export function moving(change: Change, chosen: SQL, to: string | SQL): SQL[] {
  const leavesShare = exists(FOLDER_SHARES, allOf(IS_ABOVE, IS_LIVE_SHARE, sql`NOT ${isWithin(to, shares.folder)}`));
  const versions = versionsAndUploads(chosen);
  const recordBytes = sql`max(0, ${artifacts.recordBytes} + ${folderBytesOf(to)} - ${folderBytesOf(artifacts.folder)})`;
  return [
    change.record("artifact.unshared", "artifacts", allOf(chosen, leavesShare), { reason: MOVED_OUT }),
    update(
      artifacts,
      { folder: to, recordBytes },
      sql`${artifacts.id} IN (${versions}) AND NOT ${statusAllows("purge")}`,
    ),
    stampLinks(sql`${links.artifactId} IN (${versions}) AND ${IS_UNDER_LEFT_SHARE}`, change.at),
    sql`DELETE FROM ${shareStarts} WHERE rowid IN (SELECT ${shareStarts}.rowid FROM ${artifacts}
      CROSS JOIN ${shareStarts} ON ${shareStarts.chain} = ${CHAIN} CROSS JOIN ${shares} ON ${shares.id} = ${shareStarts.shareId}
      WHERE ${chosen} AND ${IS_OUTSIDE})`,
  ];
}
