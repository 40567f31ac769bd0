import { type SQL, sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { InputOf } from "../../contract/spec.ts";
import { type Deletion, deleteAnyArtifactSpec, deleteArtifactSpec } from "../../contract/specs/artifacts.ts";
import { allOf, among, equals, exists, unindexed } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { shares } from "../../platform/db/share-schema.ts";
import { update } from "../../platform/db/statements.ts";
import { describeError, log } from "../../platform/log.ts";
import type { Context } from "../core/caller.ts";
import { type Acting, Change } from "../core/change.ts";
import { IS_LIVE_SHARE } from "../core/live-links.ts";
import { defineOperation } from "../core/operation.ts";
import { findArtifact, heldError, type Reach, withinReach } from "./access.ts";
import { chainOf } from "./chain.ts";
import { hasStatus, isRetained, STATUS_AFTER, type Step, statusAllows } from "./lifecycle.ts";
import { purge, type Remains, remainsWhere } from "./purge.ts";
import { artifactsWhere } from "./queries.ts";
import type { RecordRow } from "./records.ts";
import { headsAmong, narrowed, outlineOf, targetAllows, versionsToRemove } from "./removal.ts";
import { holderOf, stoppingLinks } from "./stop-links.ts";
import { trashing } from "./trashing.ts";
import { ERASED_WORDING } from "./wording.ts";

/** Statements that mark the matching artifacts as deleted, and erase their names, tags, descriptions and prompts. */
export const erasing = (change: Change, guard: SQL, reason?: string): SQL[] => [
  change.record("artifact.deleted", "artifacts", guard, { reason }),
  update(artifacts, { status: STATUS_AFTER.delete, sweepAt: change.at, ...ERASED_WORDING }, guard),
];

/**
 * The statements that end all shares of the files that those of `ids` which meet `guard` stand for. They go before
 * `erasing`, so that no reader gets an older version that is restored later. Their event names no user.
 */
export function unsharing(change: Change, ids: string[], guard: SQL): SQL[] {
  const isShared = exists(shares, allOf(sql`${shares.chain} = ${artifacts.chainId}`, IS_LIVE_SHARE));
  const areHeads = allOf(headsAmong(ids), guard, isShared);
  const chains = artifactsWhere({ chain: artifacts.chainId }, areHeads);
  return [
    change.record("artifact.unshared", "artifacts", areHeads),
    update(shares, { endedAt: change.at }, allOf(sql`${shares.chain} IN ${chains}`, IS_LIVE_SHARE)),
  ];
}

/**
 * Marks the artifacts among `ids` that meet `condition` as deleted, erases their text and records the events. Returns
 * those whose objects still have to be purged. The user's Durable Object holds no text to erase, because a job drops
 * its prompt before it stores an artifact.
 */
export function markDeleted(
  acting: Acting,
  ids: string[],
  condition: SQL,
  reason?: string,
  change = new Change(acting),
): Promise<Remains[]> {
  const guard = allOf(among(artifacts.id, ids), condition);
  const areDeleted = allOf(among(artifacts.id, ids), unindexed(hasStatus(STATUS_AFTER.delete)));
  return stoppingLinks(acting, { artifactIds: ids }, ({ db }, stamps) =>
    db.batch([...erasing(change, guard, reason), ...stamps(change.at)], remainsWhere(areDeleted)),
  );
}

/**
 * Purges the objects, and only logs a failure: the artifacts are already inaccessible, and the sweep will try again.
 */
export const purgeIfAble = (context: Context, remains: Remains[]): Promise<void> =>
  purge(context, remains).catch((error: unknown) =>
    log("warn", "purge.left", {
      requestId: context.request.requestId,
      artifactId: remains[0]?.id,
      ...describeError(error),
    }),
  );

type Asked = InputOf<typeof deleteAnyArtifactSpec>;

/** R2 deletes this many objects in one call. The sweep purges the rest of a longer chain. */
const PURGED_AT_ONCE = 1000;

const stepFor = (reach: Reach): Step => (reach === "any" ? "deleteAsAdmin" : "delete");

/** Erases the version `id`, or with `allVersions` its whole file, and moves what is left of the file to the trash. */
async function deleteFile(context: Context, asked: Asked, row: RecordRow, reach: Reach): Promise<Deletion> {
  const { id, allVersions, reason } = asked;
  const step = stepFor(reach);
  const selection = narrowed(versionsToRemove([row]), withinReach(context, reach), targetAllows(row, step));
  const chosen = selection.condition;
  const isErased = allOf(allVersions ? chosen : equals(artifacts.id, id), statusAllows(step));
  const [erasure, rest] = [new Change(context), new Change(context)];
  const isLeft = allOf(chosen, sql`NOT (${isErased})`, isRetained(rest.at));
  const isOfFile = equals(artifacts.chainId, chainOf(row));
  const wasTrashed = allOf(isOfFile, hasStatus(STATUS_AFTER.trash), equals(artifacts.trashedWith, rest.id));
  // SQLite takes `id` from the row that has the highest version.
  const newestTrashed = { id: artifacts.id, version: sql`max(${artifacts.version})` };
  const [outcome] = await stoppingLinks(context, await holderOf(context, selection), ({ db }, stamps) =>
    db.batch(
      [
        ...unsharing(rest, [id], statusAllows(step)),
        ...trashing(context, rest, isLeft),
        ...erasing(erasure, isErased, reason),
        ...stamps(erasure.at),
      ],
      artifactsWhere({ erased: erasure.count, trashed: sql<number>`count(*)`, ...newestTrashed }, wasTrashed),
    ),
  );
  const { erased = 0, trashed = 0, id: restoreId } = outcome ?? {};
  const isUnpurged = allOf(isOfFile, hasStatus(STATUS_AFTER.delete), sql`${artifacts.purgedAt} IS NULL`);
  await purgeIfAble(context, await context.db.all(remainsWhere(isUnpurged, PURGED_AT_ONCE)));
  return { id, status: "deleted", count: erased + trashed, ...(trashed > 0 && { trashed, restoreId }) };
}

async function deleteVersion(context: Context, { id, reason }: Asked, reach: Reach): Promise<Deletion> {
  const remains = await markDeleted(context, [id], statusAllows(stepFor(reach)), reason);
  await purgeIfAble(context, remains);
  return { id, status: "deleted", count: remains.length };
}

async function remove(context: Context, asked: Asked, reach: Reach): Promise<Deletion> {
  const { id, allVersions, onlyVersion } = asked;
  if (allVersions && onlyVersion) throw invalidArgument("allVersions", "cannot go with onlyVersion. Send one.");
  const row = await findArtifact(context, id, reach);
  const headId = allVersions ? (await outlineOf(context, id, reach)).headId : id;
  if (headId !== id) {
    throw new RegistryError(
      "conflict",
      `allVersions: ${id} is not this file's current version; ${headId} is. Nothing was erased. Look at that one, then use its id.`,
    );
  }
  const deletion =
    row.chainId === null || onlyVersion
      ? await deleteVersion(context, asked, reach)
      : await deleteFile(context, asked, row, reach);
  if (deletion.count > 0) return deletion;
  await findArtifact(context, id, reach);
  throw heldError(id);
}

export const deleteArtifact = defineOperation({
  ...deleteArtifactSpec,
  erases: true,
  run: (context, asked) => remove(context, asked, "own"),
});

export const deleteAnyArtifact = defineOperation({
  ...deleteAnyArtifactSpec,
  erases: true,
  run: (context, asked) => remove(context, asked, "any"),
});
