import { sql } from "drizzle-orm";
import { invalidArgument } from "../../../contract/errors.ts";
import { eraseUserSpec } from "../../../contract/specs/leavers.ts";
import { allOf, equals, exists, unindexed } from "../../../platform/db/conditions.ts";
import { connectorUsers } from "../../../platform/db/connector-schema.ts";
import { apiKeys, artifacts, users } from "../../../platform/db/schema.ts";
import { shares } from "../../../platform/db/share-schema.ts";
import { select, update } from "../../../platform/db/statements.ts";
import { revokeKeys } from "../../accounts/keys/manage.ts";
import { suspend } from "../../accounts/users/manage.ts";
import { markDeleted, purgeIfAble } from "../../artifacts/delete.ts";
import { FIRST_STATUS, STATUS_AFTER, statusAllows, statusesThatAllow } from "../../artifacts/lifecycle.ts";
import { callIndex } from "../../artifacts/search-index.ts";
import { endingFolderShares, erasingFolderNames, shareReason } from "../../artifacts/shares/folders.ts";
import { removingUsers } from "../../connectors/users.ts";
import type { Context } from "../../core/caller.ts";
import { Change } from "../../core/change.ts";
import { IS_LIVE_SHARE, SHARE_ENDED_AT } from "../../core/live-links.ts";
import { defineOperation } from "../../core/operation.ts";
import {
  abandonUnfinished,
  BY_OWNER,
  belongsTo,
  CHUNK_ROWS,
  type CountCheck,
  countOwned,
  firstIds,
  holdToCount,
  notFinished,
  ownedIds,
} from "./belongings.ts";

/** The statuses that an owner could delete, so held artifacts are excluded. */
const ERASABLE = statusesThatAllow("delete");

async function eraseChunk(context: Context, userId: string, ids: string[], reason: string): Promise<number> {
  const change = new Change(context);
  const isStillErasable = allOf(unindexed(equals(artifacts.ownerId, userId)), statusAllows("delete"));
  await purgeIfAble(context, await markDeleted(context, ids, isStillErasable, reason, change));
  // Another call may have erased some of them, and counts those itself.
  return change.commit([]);
}

/**
 * Ends one chunk of the shares that the user received, and with them the user's links. Returns false if none were left.
 */
async function endReceivedShares(context: Context, userId: string): Promise<boolean> {
  const change = new Change(context);
  const first = sql`FROM ${shares} INDEXED BY sharesByUser
    WHERE ${equals(shares.userId, userId)} AND ${shares.endedAt} IS NULL ORDER BY ${shares.id} LIMIT ${CHUNK_ROWS}`;
  if (!(await context.db.first(select({ id: shares.id }, first)))) return false;
  const chosen = sql`${shares.id} IN ${select({ id: shares.id }, first)}`;
  const live = select({ id: shares.artifactId }, sql`FROM ${shares} WHERE ${chosen} AND ${SHARE_ENDED_AT} IS NULL`);
  await context.db.batch([
    change.record("folder.unshared", "shares", allOf(chosen, sql`${shares.folder} IS NOT NULL`, IS_LIVE_SHARE), {
      reason: shareReason(),
    }),
    change.record("artifact.unshared", "artifacts", sql`${artifacts.id} IN ${live}`, { reason: userId }),
    update(shares, { endedAt: sql`coalesce(${SHARE_ENDED_AT}, ${change.at})` }, chosen),
  ]);
  return true;
}

/** Locks the user out first, so that nothing more arrives. `user.erased` is recorded once nothing is left, by whichever call gets there first. */
async function erase(context: Context, userId: string, reason: string, check: CountCheck): Promise<number> {
  const isUser = equals(users.id, userId);
  const hasMore = exists(BY_OWNER, belongsTo(userId, ERASABLE));
  await context.db.batch([
    update(users, { erasedAt: null }, allOf(isUser, sql`${users.erasedAt} IS NOT NULL`, hasMore)),
  ]);
  await suspend(context, userId, reason);
  await revokeKeys(context, equals(apiKeys.userId, userId), reason);
  await context.db.batch(removingUsers(new Change(context), equals(connectorUsers.userId, userId)));
  await abandonUnfinished(context, userId, [FIRST_STATUS.now]);
  await context.db.batch(endingFolderShares(new Change(context), equals(shares.ownerId, userId)));
  let count = 0;
  for (;;) {
    const ids = await firstIds(context, userId, ERASABLE);
    if (ids.length === 0 && !(await endReceivedShares(context, userId))) break;
    if (!context.db.hasRoomForStep) throw notFinished(count, "erased");
    check(ids);
    if (ids.length > 0) count += await eraseChunk(context, userId, ids, reason);
  }
  await context.db.batch(erasingFolderNames(userId));
  await callIndex(context, userId, async (index) => index.clearIndex());
  const change = new Change(context);
  await change.update(
    "user.erased",
    "users",
    allOf(isUser, sql`${users.erasedAt} IS NULL`),
    { erasedAt: change.at },
    reason,
  );
  return count;
}

export const eraseUser = defineOperation({
  ...eraseUserSpec,
  async run(context, { id, reason, dryRun, counted }) {
    if (id === context.caller.userId) {
      throw invalidArgument("id", "is your own, and an erasure suspends its user. Ask another admin.");
    }
    const outcome = dryRun
      ? { ...(await countOwned(context, id, ERASABLE)), dryRun }
      : { count: await erase(context, id, reason, await holdToCount(context, id, ERASABLE, counted)) };
    return { ...outcome, held: (await ownedIds(context, id, [STATUS_AFTER.hold])).size };
  },
});
