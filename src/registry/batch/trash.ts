import type { RegistryError } from "../../contract/errors.ts";
import { MAX_IDS_PER_CHANGE } from "../../contract/limits.ts";
import { type BatchResult, restoreManySpec, trashManySpec } from "../../contract/specs/batch.ts";
import { among, unindexed } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { artifactNotFound, heldError, isGone, whyUnusable } from "../artifacts/access.ts";
import { HAS_VERSION_OUTSIDE_TRASH } from "../artifacts/chain.ts";
import { trashIfEnded } from "../artifacts/expire.ts";
import { allows, hasStatus, STATUS_AFTER } from "../artifacts/lifecycle.ts";
import { idsOf, idsWhere } from "../artifacts/queries.ts";
import { type Extent, removedTogether, versionsToRemove } from "../artifacts/removal.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { checkBudget, TO_SAVE_A_FILE } from "../core/quota.ts";
import { putInTrash, takeFromTrash } from "../versions/trash.ts";
import { type FileRow, type Files, runBatch } from "./run.ts";

function whyUntouchable({ caller }: Context, file: FileRow): RegistryError | undefined {
  const now = Date.now();
  if (file.status === STATUS_AFTER.hold) return heldError(file.id);
  if (isGone(file, now)) return artifactNotFound(file.id);
  // To a writer, a revoked file is out of reach.
  return file.ownerId !== caller.userId && file.status === STATUS_AFTER.revoke ? whyUnusable(file, now) : undefined;
}

const trashing =
  (extent: Extent) =>
  (context: Context, files: Files): Promise<BatchResult> =>
    runBatch(context, files, {
      forWriters: true,
      statuses: ["active", "revoked", "pending", "held"],
      check: (file) => whyUntouchable(context, file) ?? allows(file.status, "trash"),
      apply: (due) => putInTrash(context, versionsToRemove(due, extent), due),
    });

export const trashMany = defineOperation({ ...trashManySpec, run: trashing({}) });

/** Leaves the files' other versions, for the console to undo the restoring of a single one. */
export const trashOnlyVersions = defineOperation({ ...trashManySpec, run: trashing({ onlyVersion: true }) });

/** Those of `ids` whose file has a version outside the trash. It checks no access, so show nothing of the result. */
export const withVersionOutsideTrash = (context: Context, ids: string[]): Promise<string[]> =>
  idsWhere(context, among(artifacts.id, ids), HAS_VERSION_OUTSIDE_TRASH);

/** Those of `ids` that are revoked. It checks no access, so pass only files that the caller has just restored. */
export const stillRevoked = (context: Context, ids: string[]): Promise<string[]> =>
  idsWhere(context, among(artifacts.id, ids), unindexed(hasStatus(STATUS_AFTER.revoke)));

export const restoreMany = defineOperation({
  ...restoreManySpec,
  async run(context, files) {
    checkBudget(context.caller, TO_SAVE_A_FILE);
    if (files.ids?.length) await trashIfEnded(context, files.ids.slice(0, MAX_IDS_PER_CHANGE));
    return runBatch(context, files, {
      forWriters: true,
      statuses: ["trashed"],
      check: (file) => whyUntouchable(context, file) ?? allows(file.status, "untrash"),
      apply: (due) => takeFromTrash(context, removedTogether(idsOf(due), "trash")),
    });
  },
});
