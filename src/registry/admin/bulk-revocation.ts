import { type SQL, sql } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { InputOf } from "../../contract/spec.ts";
import { BULK_FILTERS, revokeInBulkSpec } from "../../contract/specs/admin.ts";
import { type IndexRange, readInChunks } from "../../platform/db/chunks.ts";
import { allOf, among, between, equals, exists, valueWhere } from "../../platform/db/conditions.ts";
import { OutOfQueries } from "../../platform/db/query-budget.ts";
import { type ArtifactRow, apiKeys, artifacts, links } from "../../platform/db/schema.ts";
import { columnsOf, select } from "../../platform/db/statements.ts";
import { hasStatus, isRetained, statusAllows, statusesThatAllow } from "../artifacts/lifecycle.ts";
import { idsOf, idsWhere } from "../artifacts/queries.ts";
import { versionsToRemove } from "../artifacts/removal.ts";
import { hold } from "../artifacts/revoke.ts";
import type { Context } from "../core/caller.ts";
import { cascadedKeys } from "../core/key-family.ts";
import { AMONG_UNREVOKED, isLive } from "../core/live-links.ts";
import { defineOperation } from "../core/operation.ts";
import { assertInOrder } from "../core/paging.ts";
import { endLinks } from "../links/revoke.ts";

const CHUNK_ROWS = 500;

type Asked = InputOf<typeof revokeInBulkSpec>;

/** A link has no `chainId`. */
type Match = Pick<ArtifactRow, "id" | "chainId">;

interface Target {
  fields: { id: typeof artifacts.id | typeof links.id; chainId: typeof artifacts.chainId | SQL<null> };
  /** The index ranges that hold what is still to be revoked. */
  ranges(asked: Asked, now: number): IndexRange[];
  /** Further ranges, with what the keys `ids` made. Each costs a query, so there are as few as can be. */
  rangesOfKeys(context: Context, ids: string[], asked: Asked): Promise<IndexRange[]>;
  revoke(context: Context, matches: Match[], reason: string): Promise<number>;
  /** Counts what `revoke` would change, skipping the ids in `counted`. It may add to that set. */
  count(context: Context, matches: Match[], counted: Set<string>): Promise<number>;
}

function artifactRanges({ ownerId, addedBy, apiKeyId, createdAfter, createdBefore }: Asked, now: number): IndexRange[] {
  const [ofKey, ofOwner] = [equals(artifacts.apiKeyId, apiKeyId), equals(artifacts.ownerId, ownerId)];
  const ofWriter = equals(artifacts.addedBy, addedBy);
  const filters = { artifactsByKey: ofKey, artifactsByWriter: ofWriter, artifactsByOwner: ofOwner };
  const [index = "artifactsByTime", within] = Object.entries(filters).find(([, filter]) => filter) ?? [];
  return [
    {
      table: artifacts,
      index,
      within,
      groups: { column: artifacts.status, values: statusesThatAllow("hold") },
      key: artifacts.createdAt,
      from: createdAfter,
      before: createdBefore,
      tie: artifacts.id,
      wanted: allOf(ofOwner, ofWriter, isRetained(now)),
    },
  ];
}

function linkRanges({ ownerId, addedBy, apiKeyId, createdAfter, createdBefore }: Asked, now: number): IndexRange[] {
  const wanted = allOf(
    isLive(now),
    equals(links.apiKeyId, apiKeyId),
    equals(links.issuerId, addedBy),
    between(links.createdAt, createdAfter, createdBefore),
  );
  const range = (index: string, ofUser?: SQL): IndexRange => ({
    table: links,
    index,
    within: allOf(ofUser, AMONG_UNREVOKED),
    key: links.expiresAt,
    from: now,
    wanted,
  });
  if (ownerId !== undefined) return [range("linksByOwner", equals(links.ownerId, ownerId))];
  if (addedBy !== undefined) return [range("linksByIssuer", equals(links.issuerId, addedBy))];
  if (apiKeyId === undefined) return [range("linksByExpiry")];
  // Links have no index by key, so search those that the key's user owns or issued.
  const userId = valueWhere(apiKeys.userId, equals(apiKeys.id, apiKeyId));
  return [
    range("linksByOwner", sql`${links.ownerId} = ${userId}`),
    range("linksByIssuer", sql`${links.issuerId} = ${userId}`),
  ];
}

/** Leaves out the keys with nothing left to revoke, so that a repeated call gets further. */
async function artifactRangesOfKeys({ db }: Context, ids: string[], asked: Asked): Promise<IndexRange[]> {
  const hasAny = exists(
    sql`${artifacts} INDEXED BY artifactsByKey`,
    allOf(
      sql`${artifacts.apiKeyId} = ${apiKeys.id}`,
      hasStatus(...statusesThatAllow("hold")),
      between(artifacts.createdAt, asked.createdAfter, asked.createdBefore),
    ),
  );
  const keys = await db.all(
    select({ id: apiKeys.id }, sql`FROM ${apiKeys} WHERE ${among(apiKeys.id, ids)} AND ${hasAny}`),
  );
  return keys.flatMap(({ id }) => artifactRanges({ ...asked, apiKeyId: id }, Date.now()));
}

/** The keys may be those of many users, so one scan of the live links serves them all. */
const linkRangesOfKeys = async (_: Context, ids: string[], asked: Asked): Promise<IndexRange[]> =>
  linkRanges({ ...asked, apiKeyId: undefined }, Date.now()).map((range) => ({
    ...range,
    wanted: allOf(range.wanted, among(links.apiKeyId, ids)),
  }));

/** Avoids counting a version twice: once because the filter matches it, and once with its file's newest version. */
async function countHoldable(context: Context, matches: Match[], counted: Set<string>): Promise<number> {
  const chained = matches.filter(({ chainId }) => chainId !== null);
  if (chained.length === 0) return matches.length;
  const areHoldable = allOf(versionsToRemove(chained).condition, statusAllows("hold"), isRetained(Date.now()));
  const before = counted.size;
  for (const id of await idsWhere(context, areHoldable)) counted.add(id);
  return matches.length - chained.length + counted.size - before;
}

const TARGETS: Record<Asked["target"], Target> = {
  artifacts: {
    fields: columnsOf(artifacts, "id", "chainId"),
    ranges: artifactRanges,
    rangesOfKeys: artifactRangesOfKeys,
    revoke: (context, matches, reason) => hold(context, versionsToRemove(matches), reason),
    count: countHoldable,
  },
  links: {
    fields: { id: links.id, chainId: sql<null>`NULL` },
    ranges: linkRanges,
    rangesOfKeys: linkRangesOfKeys,
    revoke: (context, matches, reason) => endLinks(context, among(links.id, idsOf(matches)), reason),
    count: async (_, matches) => matches.length,
  },
};

function tooMany({ dryRun }: Asked, count: number): RegistryError {
  const message = dryRun
    ? `${count} match among as many as one call can look at. Narrow the filter to count the rest.`
    : `${count} are revoked, the most that one call can do. Repeat it for the rest, or narrow the filter.`;
  return new OutOfQueries(message);
}

/** The index ranges to scan: the filter's, and with `cascade` those of the keys that descend from its key. */
async function rangesFor(context: Context, { userId, ...asked }: Asked): Promise<IndexRange[]> {
  const target = TARGETS[asked.target];
  if (userId !== undefined) {
    if (asked.ownerId ?? asked.addedBy) throw invalidArgument("userId", "cannot go with ownerId or addedBy.");
    // A writer may have become the owner since, and nothing is counted twice.
    const isAnothers = sql`${{ artifacts, links }[asked.target].ownerId} != ${userId}`;
    const added = await rangesFor(context, { ...asked, addedBy: userId });
    return [
      ...(await rangesFor(context, { ...asked, ownerId: userId })),
      ...added.map((range) => ({ ...range, wanted: allOf(range.wanted, isAnothers) })),
    ];
  }
  const own = target.ranges(asked, Date.now());
  const ids = await cascadedKeys(context.db, asked);
  return ids.length === 0 ? own : [...own, ...(await target.rangesOfKeys(context, ids, asked))];
}

/** Repeats the scan until a pass finds less than a chunk, which also catches rows that were created meanwhile. */
async function revokeInChunks(context: Context, asked: Asked): Promise<number> {
  const target = TARGETS[asked.target];
  const counted = new Set<string>();
  const everywhere = await rangesFor(context, asked);
  let count = 0;
  for (;;) {
    let found = 0;
    const chunkRows = asked.dryRun ? undefined : CHUNK_ROWS;
    for await (const rows of readInChunks(context.db, everywhere, target.fields, chunkRows)) {
      if (!context.db.hasRoomForStep) throw tooMany(asked, count);
      found += rows.length;
      if (rows.length === 0) continue;
      count += await (asked.dryRun ? target.count(context, rows, counted) : target.revoke(context, rows, asked.reason));
    }
    if (asked.dryRun || found < CHUNK_ROWS) return count;
  }
}

export const revokeInBulk = defineOperation({
  ...revokeInBulkSpec,
  async run(context, asked) {
    if (!asked.all && BULK_FILTERS.every((name) => asked[name] === undefined)) {
      throw new RegistryError(
        "invalid_argument",
        `The filter is empty. Give one of ${BULK_FILTERS.join(", ")}, or all: true.`,
      );
    }
    assertInOrder(asked, "createdAfter", "createdBefore");
    return { count: await revokeInChunks(context, asked), dryRun: asked.dryRun || undefined };
  },
});
