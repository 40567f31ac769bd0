import { type SQL, sql } from "drizzle-orm";
import { allOf, among, equals, exists, valueWhere } from "../../platform/db/conditions.ts";
import { type ArtifactRow, artifacts } from "../../platform/db/schema.ts";
import { select } from "../../platform/db/statements.ts";
import type { Context } from "../core/caller.ts";
import { type Reach, withinReach } from "./access.ts";
import { IS_ACTIVE, IS_KEPT } from "./chain.ts";
import { allThatAllow, hasStatus, STATUS_AFTER, type Step, statusAllows } from "./lifecycle.ts";
import { artifactsWhere, idsOf } from "./queries.ts";

// Which versions a call to trash, revoke, hold, delete or restore acts on. These are SQL conditions, so a version that
// is stored or removed during the call is judged by the statement that makes the change.

type Version = Pick<ArtifactRow, "id" | "chainId">;

export interface Extent {
  onlyVersion?: boolean;
}

/** The artifacts that `condition` matches. They are `ids`, and if `hasOthers`, perhaps other versions of their files. */
export interface Selection {
  ids: string[];
  condition: SQL;
  hasOthers: boolean;
}

export const narrowed = (selection: Selection, ...further: (SQL | undefined)[]): Selection => ({
  ...selection,
  condition: allOf(selection.condition, ...further),
});

const BY_CHAIN = sql`${artifacts} INDEXED BY artifactsByChain`;

const listed = (ids: string[]): SQL => sql`SELECT value FROM json_each(${JSON.stringify(ids)})`;

/**
 * The id of the version that stands for a whole file: its newest active one. If none is active, it is the one that was
 * removed last, and one in the trash only if all are. A draft that was taken back thus never stands for the file.
 */
function headOf(chainId: SQL): SQL<string | null> {
  const first = (condition: SQL, order: SQL): SQL =>
    sql`(SELECT ${artifacts.id} FROM ${BY_CHAIN} WHERE ${artifacts.chainId} = ${chainId} AND ${condition}
      ORDER BY ${order} LIMIT 1)`;
  const byVersion = sql`${artifacts.version} DESC`;
  const byRemoval = sql`${artifacts.trashedAt} DESC NULLS FIRST, ${artifacts.revokedAt} DESC NULLS FIRST`;
  return sql`coalesce(${first(IS_ACTIVE, byVersion)}, ${first(IS_KEPT, sql`${byRemoval}, ${byVersion}`)})`;
}

/** Matches those of `ids` that stand for a file of several versions. */
export function headsAmong(ids: string[]): SQL {
  const chains = sql`SELECT DISTINCT ${artifacts.chainId} AS chain FROM ${artifacts} WHERE ${among(artifacts.id, ids)}`;
  return sql`${artifacts.id} IN (SELECT ${headOf(sql`file.chain`)} FROM (${chains}) file INTERSECT ${listed(ids)})`;
}

const exactly = (ids: string[]): Selection => ({
  ids,
  condition: ids.length === 1 ? equals(artifacts.id, ids[0] as string) : among(artifacts.id, ids),
  hasOthers: false,
});

/** `others` is what follows FROM in a query for the further versions. */
const withOthers = (ids: string[], others: SQL): Selection => ({
  ids,
  condition: sql`${artifacts.id} IN (${listed(ids)} UNION ALL SELECT ${artifacts.id} FROM ${others})`,
  hasOthers: true,
});

/** What removing `versions` acts on: those, and all versions of each file that one of them stands for. */
export function versionsToRemove(versions: Version[], { onlyVersion }: Extent = {}): Selection {
  const ids = idsOf(versions);
  const chained = idsOf(versions.filter(({ chainId }) => chainId !== null));
  if (onlyVersion || chained.length === 0) return exactly(ids);
  const chains = artifactsWhere({ chain: artifacts.chainId }, headsAmong(chained));
  return withOthers(ids, sql`${BY_CHAIN} WHERE ${artifacts.chainId} IN ${chains} AND ${allThatAllow("inspect")}`);
}

/** For each kind of removal: the column that names its change, and the statuses in which it can be undone. */
const REMOVALS = {
  trash: { column: artifacts.trashedWith, statuses: [STATUS_AFTER.trash, STATUS_AFTER.hold] },
  revoke: { column: artifacts.revokedWith, statuses: [STATUS_AFTER.revoke, STATUS_AFTER.trash] },
  hold: { column: artifacts.heldWith, statuses: [STATUS_AFTER.hold] },
};

type RemovalKind = keyof typeof REMOVALS;

/** The versions `ids`, each with those of its file that the same change removed. */
export function removedTogether(ids: string[], kind: RemovalKind): Selection {
  const { column, statuses } = REMOVALS[kind];
  // Grouped, since many of `ids` can be versions of one file.
  const asked = select(
    { chain: artifacts.chainId, change: column },
    sql`FROM ${artifacts} WHERE ${among(artifacts.id, ids)} GROUP BY 1, 2`,
  );
  const isSameChange = sql`${artifacts.chainId} = asked.chain AND ${column} = asked.change`;
  return withOthers(
    ids,
    sql`${asked} asked CROSS JOIN ${BY_CHAIN} WHERE ${isSameChange} AND ${hasStatus(...statuses)}`,
  );
}

export const versionsToRestore = ({ id, chainId }: Version, { onlyVersion }: Extent, kind: RemovalKind): Selection =>
  onlyVersion || chainId === null ? exactly([id]) : removedTogether([id], kind);

/** Whether the version that was asked for allows `step`. If it does not, the rest of its file is left alone too. */
export const targetAllows = ({ id }: Version, step: Step, further?: SQL): SQL =>
  exists(artifacts, allOf(equals(artifacts.id, id), statusAllows(step), further));

export interface FileOutline {
  /** The version whose id stands for the file. */
  headId: string;
  /** How many versions are kept, in any status. */
  versions: number;
}

/** The caller has checked that `id` is within reach. */
export async function outlineOf(context: Context, id: string, reach: Reach): Promise<FileOutline> {
  const chainId = valueWhere(artifacts.chainId, equals(artifacts.id, id));
  const areKept = allOf(sql`${artifacts.chainId} = ${chainId}`, IS_KEPT, withinReach(context, reach));
  const found = await context.db.first(
    select({ headId: headOf(chainId), versions: sql<number>`count(*)` }, sql`FROM ${BY_CHAIN} WHERE ${areKept}`),
  );
  return { headId: found?.headId ?? id, versions: found?.versions || 1 };
}
