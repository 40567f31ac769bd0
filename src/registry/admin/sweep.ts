import { type SQL, sql } from "drizzle-orm";
import { DAY_MS } from "../../contract/limits.ts";
import type { ResultOf } from "../../contract/spec.ts";
import { runSweepSpec } from "../../contract/specs/admin.ts";
import { type IndexRange, readInChunks } from "../../platform/db/chunks.ts";
import { allOf, among, exists, unindexed } from "../../platform/db/conditions.ts";
import { QUERY_BOUNDS } from "../../platform/db/query-budget.ts";
import { artifacts, EXPIRING } from "../../platform/db/schema.ts";
import { shares } from "../../platform/db/share-schema.ts";
import { uploads } from "../../platform/db/upload-schema.ts";
import type { Services } from "../../platform/services.ts";
import { checkDuePeople } from "../accounts/issuer/check.ts";
import { tidyGrants } from "../accounts/keys/grants.ts";
import { markDeleted } from "../artifacts/delete.ts";
import { trashEnded } from "../artifacts/expire.ts";
import { hasStatus, type Step, statusAllows } from "../artifacts/lifecycle.ts";
import { LATE_PUT_MS, purge, remainsWhere } from "../artifacts/purge.ts";
import { idsOf } from "../artifacts/queries.ts";
import { ownersToIndex, updateIndexes } from "../artifacts/search-index.ts";
import { tidyUploads } from "../artifacts/upload-leftovers.ts";
import { renewAllEncryption } from "../connectors/headers.ts";
import { defineOperation } from "../core/operation.ts";
import { EVIDENCE_TASKS } from "../evidence/upkeep.ts";
import { abandonArtifacts, IS_ABANDONABLE } from "../ingest/steps/undo.ts";
import { applyRetentionSettings } from "./apply-retention.ts";
import { countHistory } from "./history-bytes.ts";

// Every task changes its rows under a guard, so a sweep is safe to interrupt or to run concurrently. The tasks share
// the run's D1 queries. Their own bounds keep it within a cron's 30 s of CPU and 10,000 calls to R2.

/** Erasing an artifact rewrites many index entries, so each statement handles only a few. */
export const EXPIRY_BOUNDS = { rowsPerRound: 200, rounds: 50 };
const SHARES = { rowsPerRound: 1000, rounds: 10 };
/** Each of these costs two or three calls to R2. */
const UNFINISHED = { rowsPerRound: 50, rounds: 20 };

/** A task that works through the rows that are due, a round at a time. */
interface RowTask {
  bounds: { rowsPerRound: number; rounds: number };
  /** The index ranges that hold the rows that are due, in a table that has a column `id`. */
  due(services: Services, now: number): IndexRange[];
  /** Returns how many rows it dealt with. */
  round(services: Services, ids: string[], now: number): Promise<number>;
}

const isDueForSweep = (now: number): SQL => unindexed(sql`${artifacts.sweepAt} <= ${now}`);

const dueForSweep = (now: number, wanted: SQL): IndexRange[] => [
  { table: artifacts, index: "artifactsToSweep", key: artifacts.sweepAt, before: now + 1, wanted },
];

const isStoredAndSettled = (now: number): SQL =>
  sql`+${artifacts.sha256} IS NOT NULL AND +${artifacts.createdAt} <= ${now - LATE_PUT_MS}`;

const pastTheirEnd = (index: keyof typeof EXPIRING, now: number, step: Step): IndexRange => ({
  table: artifacts,
  index,
  within: hasStatus(...EXPIRING[index]),
  key: artifacts.retainUntil,
  before: now + 1,
  wanted: statusAllows(step),
});

const ROW_TASKS = {
  trashed: {
    bounds: EXPIRY_BOUNDS,
    due: (_, now) => [
      pastTheirEnd("artifactsByRetention", now, "expire"),
      pastTheirEnd("artifactsSetAside", now, "expire"),
    ],
    round: trashEnded,
  },
  expired: {
    bounds: EXPIRY_BOUNDS,
    due: (_, now) => [pastTheirEnd("artifactsSetAside", now, "eraseByTime")],
    async round(services, ids, now) {
      const isStillDue = allOf(statusAllows("eraseByTime"), unindexed(sql`${artifacts.retainUntil} <= ${now}`));
      await purge(services, await markDeleted({ ...services, caller: undefined }, ids, isStillDue, "retention"));
      return ids.length;
    },
  },
  abandoned: {
    bounds: UNFINISHED,
    due: (_, now) => dueForSweep(now, IS_ABANDONABLE),
    round: (services, ids, now) => abandonArtifacts(services, ids, isDueForSweep(now)),
  },
  purged: {
    bounds: UNFINISHED,
    due: (_, now) => dueForSweep(now, statusAllows("purge")),
    async round(services, ids, now) {
      const remains = await services.db.all(remainsWhere(allOf(among(artifacts.id, ids), isDueForSweep(now))));
      await purge(services, remains);
      return remains.length;
    },
  },
  tidied: {
    bounds: UNFINISHED,
    due: (_, now) => [
      {
        table: uploads,
        key: uploads.id,
        wanted: exists(artifacts, sql`${artifacts.id} = ${uploads.id} AND ${isStoredAndSettled(now)}`),
      },
    ],
    round: (services, ids) => tidyUploads(services, among(uploads.id, ids), ids.length),
  },
  // Safe to delete: their events stay, and a link whose share has no record is refused.
  prunedShares: {
    bounds: SHARES,
    due({ config }, now) {
      const keptDays = Math.min(config.AUDIT_HOT_DAYS || Infinity, config.AUDIT_RETENTION_DAYS || Infinity);
      const before = now - keptDays * DAY_MS;
      return keptDays === Infinity ? [] : [{ table: shares, index: "sharesEnded", key: shares.endedAt, before }];
    },
    async round({ db }, ids) {
      await db.batch([sql`DELETE FROM ${shares} WHERE ${among(shares.id, ids)}`]);
      return ids.length;
    },
  },
} satisfies Record<string, RowTask>;

type Report = ResultOf<typeof runSweepSpec>;

/** A task returns its counts, and `more` if it stopped at a bound. */
type Task = (services: Services, now: number) => Promise<Partial<Report>>;

const inRounds =
  (name: string, task: RowTask): Task =>
  async (services, now) => {
    const { db } = services;
    let [count, rounds] = [0, 0];
    const fields = { id: sql<string>`id` };
    for await (const rows of readInChunks(db, task.due(services, now), fields, task.bounds.rowsPerRound)) {
      if (rows.length > 0) count += await task.round(services, idsOf(rows), now);
      if (++rounds === task.bounds.rounds || !db.hasRoomForStep) return { [name]: count, more: true };
    }
    return { [name]: count };
  };

const TASKS: Task[] = [
  async (services, now) => ({ more: services.config.OAUTH_SERVER && (await tidyGrants(services, now)) }),
  async (services) => ({ more: await applyRetentionSettings(services) }),
  ...Object.entries(ROW_TASKS).map(([name, task]) => inRounds(name, task)),
  async (services) => ({ more: await checkDuePeople(services) }),
  async (services) => {
    await updateIndexes(services, await services.db.all(ownersToIndex()));
    return {};
  },
  async (services) => {
    await renewAllEncryption(services);
    return {};
  },
  async (services, now) => ({ more: await countHistory(services, now) }),
  ...EVIDENCE_TASKS,
];

/** A task that fails does not stop the others. The first failure is thrown at the end. */
export async function sweep(services: Services): Promise<Report> {
  const now = Date.now();
  const zeros = Object.fromEntries(Object.keys(runSweepSpec.output.shape).map((name) => [name, 0]));
  const report = { ...zeros, more: false } as Report;
  const failures: unknown[] = [];
  for (const [index, task] of TASKS.entries()) {
    // Each later task is left enough for a few steps, so that no backlog keeps another task from its work.
    const db = services.db.sparing((TASKS.length - 1 - index) * 2 * QUERY_BOUNDS.perStep);
    try {
      const { more = false, ...counts } = await task({ ...services, db }, now);
      Object.assign(report, counts, { more: report.more || more });
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  return report;
}

export const runSweep = defineOperation({
  ...runSweepSpec,
  run: sweep,
});
