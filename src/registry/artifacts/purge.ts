import type { SQL } from "drizzle-orm";
import { sql } from "drizzle-orm";
import { HOUR_MS } from "../../contract/limits.ts";
import { folderOfKey, textKeyOf } from "../../platform/bucket/object-store.ts";
import { allOf, among, exists, unindexed } from "../../platform/db/conditions.ts";
import { indexGaps } from "../../platform/db/index-schema.ts";
import { artifacts, links } from "../../platform/db/schema.ts";
import type { Query, RowOf } from "../../platform/db/statements.ts";
import { columnsOf, select, update } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import { asSystem } from "../core/caller.ts";
import { hasStatus, STATUS_AFTER, statusAllows } from "./lifecycle.ts";
import { artifactsWhere, idsOf } from "./queries.ts";
import { ownersToIndex, updateIndexes } from "./search-index.ts";
import { tidyUploads } from "./upload-leftovers.ts";

const REMAINS_COLUMNS = columnsOf(artifacts, "id", "key", "sha256", "purgedAt");

/** A deleted or abandoned row whose objects may still be in the bucket. */
export type Remains = RowOf<typeof REMAINS_COLUMNS>;

export const remainsWhere = (condition: SQL, limit = -1): Query<Remains> =>
  select(REMAINS_COLUMNS, sql`FROM ${artifacts} WHERE ${allOf(condition, statusAllows("purge"))} LIMIT ${limit}`);

/** A put that timed out can still complete later, so an unfinished write is purged a second time after this long. */
export const LATE_PUT_MS = HOUR_MS;

/**
 * Erases the objects, marks the rows, then takes their words out of the search index. Interrupted anywhere, it leaves
 * rows by which the sweep finishes it.
 */
export async function purge(services: Services, remains: Remains[]): Promise<void> {
  if (remains.length === 0) return;
  const system = asSystem(services);
  const { db, objects } = system;
  const chosen = among(artifacts.id, idsOf(remains));
  await tidyUploads(system, chosen, remains.length);
  await objects.erase(remains.filter((row) => row.sha256 !== null).flatMap((row) => [row.key, textKeyOf(row.key)]));
  for (const row of remains) if (row.sha256 === null) await objects.eraseFolder(folderOfKey(row.key));
  const now = Date.now();
  const isSettled = sql`(${artifacts.sha256} IS NOT NULL OR ${artifacts.purgedAt} <= ${now - LATE_PUT_MS})`;
  // An abandoned write whose id was never given out needs no record. One with an upload URL is kept, so that the URL
  // can be traced.
  const isForgettable = allOf(
    unindexed(hasStatus(STATUS_AFTER.abandon)),
    sql`NOT ${exists(links, sql`${links.artifactId} = ${artifacts.id}`)}`,
  );
  const purgedAt = sql`coalesce(${artifacts.purgedAt}, ${now})`;
  const sweepAt = sql`iif(${isSettled}, NULL, ${purgedAt} + ${LATE_PUT_MS})`;
  const purged = artifactsWhere(columnsOf(artifacts, "ownerId", "id"), chosen);
  const hasWordsLeft = sql`(${indexGaps.ownerId}, ${indexGaps.artifactId}) IN ${purged}`;
  const owners = await db.batch(
    [
      sql`DELETE FROM ${artifacts} WHERE ${allOf(chosen, isSettled, isForgettable)}`,
      update(artifacts, { sweepAt, purgedAt, requestHash: null }, chosen),
    ],
    ownersToIndex(hasWordsLeft),
  );
  await updateIndexes(system, owners);
}
