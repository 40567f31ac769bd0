import { sql } from "drizzle-orm";
import { BY_A_WRITER, FROM_THE_TRASH } from "../../contract/actions.ts";
import { RegistryError } from "../../contract/errors.ts";
import { eraseFromTrashSpec, restoreFromTrashSpec, trashArtifactSpec } from "../../contract/specs/artifacts.ts";
import { allOf, among } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { heldError, isOwnedBy, ownerView } from "../artifacts/access.ts";
import { CHAIN } from "../artifacts/chain.ts";
import { erasing, purgeIfAble, unsharing } from "../artifacts/delete.ts";
import { trashIfEnded } from "../artifacts/expire.ts";
import { isRetained, STATUS_AFTER, STATUS_BEFORE_TRASH, statusAllows } from "../artifacts/lifecycle.ts";
import { remainsWhere } from "../artifacts/purge.ts";
import { idsWhere } from "../artifacts/queries.ts";
import type { RecordRow } from "../artifacts/records.ts";
import {
  narrowed,
  removedTogether,
  type Selection,
  targetAllows,
  versionsToRemove,
  versionsToRestore,
} from "../artifacts/removal.ts";
import { IS_IN_TRASH, NEXT_REVISION, toTrash } from "../artifacts/removal-updates.ts";
import { endOnReturn } from "../artifacts/retention.ts";
import { findWritable, isInFolderOf, isWritableBy } from "../artifacts/shares/access.ts";
import { keepingStarts } from "../artifacts/shares/folders.ts";
import { holderOf, stampStoppedLinks, stoppingLinks } from "../artifacts/stop-links.ts";
import { trashing } from "../artifacts/trashing.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { checkBudget, TO_SAVE_A_FILE } from "../core/quota.ts";

/**
 * Moves the selected versions of `files` to the trash, and returns the ids of those that it moved. A user may do that to
 * all versions of their own files, and of those in a folder that they write in. What a writer trashes is never erased by
 * time or for room.
 */
export async function putInTrash(
  context: Context,
  selection: Selection,
  files: { ownerId: string }[],
): Promise<string[]> {
  const { caller } = context;
  const own = files.filter(({ ownerId }) => ownerId === caller.userId);
  return stoppingLinks(context, await holderOf(context, selection), (acting, stamps) => {
    const change = new Change(acting);
    const chosen = allOf(selection.condition, isRetained(change.at));
    const { guard, set } = toTrash(change, null);
    const asWriter = allOf(
      chosen,
      sql`+${artifacts.ownerId} != ${caller.userId}`,
      isInFolderOf(caller, "write"),
      guard,
    );
    return change.commitForIds([
      ...(own.length > 0 ? trashing(acting, change, allOf(chosen, isOwnedBy(caller))) : []),
      ...(own.length < files.length
        ? change.updating("artifact.trashed", "artifacts", asWriter, { ...set, isTemporary: 0 }, BY_A_WRITER)
        : []),
      ...stamps(change.at),
    ]);
  });
}

/** Takes the selected versions out of the trash, and returns the ids of those that it took. */
export async function takeFromTrash(context: Context, selection: Selection): Promise<string[]> {
  const { caller } = context;
  await stampStoppedLinks(context, await holderOf(context, selection));
  const change = new Change(context);
  // Coming back would renew a file that has passed the end that its owner chose.
  const haveEnded = sql`SELECT ${CHAIN} FROM ${artifacts}
    WHERE ${removedTogether(selection.ids, "trash").condition} AND ${artifacts.hasChosenEnd} AND ${artifacts.retainUntilRestored} <= ${change.at}`;
  const mayRestore = sql`((${isOwnedBy(caller)}) OR (${isInFolderOf(caller, "write")} AND ${CHAIN} NOT IN (${haveEnded})))`;
  const guard = allOf(selection.condition, mayRestore, IS_IN_TRASH, isRetained(change.at));
  const set = {
    status: sql`iif(${statusAllows("untrash")}, ${STATUS_BEFORE_TRASH}, ${artifacts.status})`,
    trashedAt: null,
    trashedWith: null,
    ...endOnReturn(context.config, artifacts.retainUntilRestored, change.at),
    retainUntilRestored: null,
    revision: NEXT_REVISION,
  };
  return change.commitForIds([
    keepingStarts(among(artifacts.id, selection.ids)),
    ...change.updating("artifact.restored", "artifacts", guard, set, FROM_THE_TRASH),
  ]);
}

async function findUnheld(context: Context, id: string): Promise<RecordRow> {
  const row = await findWritable(context, id);
  if (row.status === STATUS_AFTER.hold) throw heldError(id);
  return row;
}

export const trashArtifact = defineOperation({
  ...trashArtifactSpec,
  async run(context, target) {
    const row = await findUnheld(context, target.id);
    const selection = narrowed(
      versionsToRemove([row], target),
      targetAllows(row, "trash", isWritableBy(context.caller)),
    );
    const { length: count } = await putInTrash(context, selection, [row]);
    return { artifact: ownerView(context, await findUnheld(context, target.id)), count };
  },
});

export const restoreFromTrash = defineOperation({
  ...restoreFromTrashSpec,
  async run(context, target) {
    await trashIfEnded(context, [target.id]);
    const row = await findUnheld(context, target.id);
    checkBudget(context.caller, TO_SAVE_A_FILE);
    const mayRestore = targetAllows(row, "untrash", isWritableBy(context.caller));
    const { length: count } = await takeFromTrash(
      context,
      narrowed(versionsToRestore(row, target, "trash"), mayRestore),
    );
    const after = await findUnheld(context, target.id);
    if (count === 0 && after.ownerId !== context.caller.userId && after.trashedAt !== null) {
      throw new RegistryError(
        "conflict",
        `${target.id} has passed the end that its owner chose. Ask them to restore it.`,
      );
    }
    return { artifact: ownerView(context, after), count };
  },
});

/** Erases exactly these versions, and skips whatever has left the trash since the caller looked. */
export const eraseFromTrash = defineOperation({
  ...eraseFromTrashSpec,
  async run(context, { ids }) {
    const isInTrash = allOf(isOwnedBy(context.caller), statusAllows("untrash"));
    const chosen = allOf(among(artifacts.id, ids), isInTrash);
    const erasable = await idsWhere(context, chosen);
    const change = new Change(context);
    const remains = await context.db.batch(
      [...unsharing(change, erasable, isInTrash), ...erasing(change, chosen)],
      remainsWhere(among(artifacts.id, erasable)),
    );
    await purgeIfAble(context, remains);
    return { count: remains.length };
  },
});
