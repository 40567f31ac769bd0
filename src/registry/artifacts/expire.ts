import { sql } from "drizzle-orm";
import { allOf, among, equals, unindexed } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import type { Services } from "../../platform/services.ts";
import { asSystem, type Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { isOwnedBy } from "./access.ts";
import { withVersionsOf } from "./chain.ts";
import { hasStatus, isRetained, STATUS_AFTER, statusAllows } from "./lifecycle.ts";
import { artifactsWhere } from "./queries.ts";
import { applyingSettings } from "./retention.ts";
import { holderOf, stampWhatFits } from "./stop-links.ts";
import { trashing } from "./trashing.ts";

/** Whether a row's end is its whole file's: it is the newest active version, or the last of a revoked file. */
const HOLDS_END_OF_FILE = sql`(${unindexed(hasStatus(STATUS_AFTER.activate))} OR NOT EXISTS (
  SELECT 1 FROM ${artifacts} other WHERE other.chainId = ${artifacts.chainId} AND other.status = 'active'
  UNION ALL SELECT 1 FROM ${artifacts} other WHERE other.chainId = ${artifacts.chainId} AND other.status = 'revoked'
    AND other.version > ${artifacts.version}))`;

/**
 * Moves those of `ids` that have reached their end to the trash, each file with all its versions. Returns how many
 * artifacts it moved. Today's settings are applied first, so nothing ends under an older, shorter one.
 */
export async function trashEnded(services: Services, ids: string[]): Promise<number> {
  const system = asSystem(services);
  const change = new Change(system);
  const asked = among(artifacts.id, ids);
  const hasEnded = allOf(asked, statusAllows("expire"), unindexed(sql`${artifacts.retainUntil} <= ${change.at}`));
  const chosen = withVersionsOf(hasEnded, allOf(hasEnded, HOLDS_END_OF_FILE));
  const count = await change.commit([
    applyingSettings(system.config, asked),
    ...trashing(system, change, chosen, "retention"),
  ]);
  // Only a link from before the end was moved earlier can still be live.
  const condition = allOf(withVersionsOf(asked, asked), equals(artifacts.trashedWith, change.id));
  await stampWhatFits(system, await holderOf(system, { ids: [], condition, hasOthers: true }));
  return count;
}

/** The same for the caller's artifacts `ids` and their files, for when the sweep has not come to them yet. */
export async function trashIfEnded(context: Context, ids: string[]): Promise<void> {
  const hasEnded = allOf(statusAllows("expire"), sql`NOT ${isRetained(Date.now())}`);
  const newestId = sql<string | null>`(SELECT newest.id FROM ${artifacts} newest
    WHERE newest.chainId = ${artifacts.chainId} AND newest.status = 'active')`;
  const ended = await context.db.all(
    artifactsWhere({ id: artifacts.id, newestId }, among(artifacts.id, ids), isOwnedBy(context.caller), hasEnded),
  );
  const withNewest = ended.flatMap(({ id, newestId }) => [id, newestId ?? id]);
  if (ended.length > 0) await trashEnded(context, withNewest);
}
