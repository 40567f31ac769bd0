import { type Column, type SQL, sql } from "drizzle-orm";
import { KIB } from "../../../contract/limits.ts";
import { allOf, among } from "../../../platform/db/conditions.ts";
import type { Database } from "../../../platform/db/database.ts";
import { headOf, roughBytesOf, whole } from "../../../platform/db/long-text.ts";
import { artifacts } from "../../../platform/db/schema.ts";
import { type RowOf, select } from "../../../platform/db/statements.ts";
import type { Position } from "../../core/paging.ts";
import { artifactsWhere } from "../queries.ts";
import { LISTED_COLUMNS } from "../records.ts";
import type { ListSource } from "./source.ts";

// No index finds a word inside a text, so a filtered list scans its source in order. D1 runs one statement at a time,
// so each statement here does a bounded amount of work, and other users' statements run in between.

/** Most searches end near the top of the list. */
const FIRST_SCAN_ROWS = 200;
/** A longer text is searched when its row is fetched, not during the scan, where thousands of them would add up. */
const SHORT_TEXT_BYTES = KIB;
/** How much text one statement fetches. */
const FETCH_BYTES = 512 * KIB;
/** What a row with a short text counts as, so that one statement fetches a page or two of them. */
const SHORT_ROW_BYTES = FETCH_BYTES / 32;

export const PAGE_COLUMNS = { ...LISTED_COLUMNS, description: artifacts.description };
export type PageRow = RowOf<typeof PAGE_COLUMNS> & { sortKey: string };

interface ScanFilter {
  /** A condition on short columns of `artifacts`. */
  facts: SQL;
  /** A condition on the stored search text, which the scan then also returns. */
  words?(searchText: SQL | Column): SQL;
  /** How many statements the scan may make. */
  allowance: number;
}

type Candidate = [sortKey: string, id: string, bytes: number];

/** Of the next `limit` rows, those that may pass the filter. `lastKey` is set if the source may have more. */
async function findCandidates(
  db: Database,
  source: ListSource,
  { facts, words }: Omit<ScanFilter, "allowance">,
  position: Position | undefined,
  limit: number,
): Promise<{ candidates: Candidate[]; lastKey?: string }> {
  const ifShort = sql`CASE WHEN ${allOf(words?.(headOf(artifacts, "searchText")), facts)} THEN ${SHORT_ROW_BYTES} END`;
  const textBytes = roughBytesOf(artifacts, "searchText");
  const bytes = words ? sql`iif(${textBytes} > ${SHORT_TEXT_BYTES}, ${textBytes}, ${ifShort})` : ifShort;
  const rows = select(
    { sortKey: source.sortKey, id: artifacts.id, bytes },
    sql`${source.rowsAfter(position, limit)} LIMIT ${limit}`,
  );
  const summary = {
    lastKey: sql<string | null>`iif(count(*) = ${limit}, min(sortKey), NULL)`,
    found: sql<string>`json_group_array(json_array(sortKey, id, bytes)) FILTER (WHERE bytes)`,
  };
  const { lastKey, found = "[]" } = (await db.first(select(summary, sql`FROM ${rows}`))) ?? {};
  const candidates = (JSON.parse(found) as Candidate[]).sort(([a], [b]) => (a < b ? 1 : -1));
  return { candidates, lastKey: lastKey ?? undefined };
}

/** Removes and returns as many of the first candidates as one statement may fetch. */
function takeBatch(candidates: Candidate[]): Candidate[] {
  let total = 0;
  const last = candidates.findIndex(([, , bytes]) => {
    total += bytes;
    return total >= FETCH_BYTES;
  });
  return candidates.splice(0, last < 0 ? candidates.length : last + 1);
}

/**
 * Gives `visit` each row after `start` that passes the filter, until it answers "enough". If its allowance of
 * statements runs out first, returns the position at which to go on.
 */
export async function scan(
  db: Database,
  source: ListSource,
  filter: ScanFilter,
  start: Position | undefined,
  visit: (row: PageRow, searchText: string) => "more" | "enough",
): Promise<Position | undefined> {
  const columns = { ...PAGE_COLUMNS, searchText: filter.words ? whole(artifacts, "searchText") : sql<string>`''` };
  // Two statements always move the position on.
  const allowance = Math.max(2, Math.min(filter.allowance, db.queriesLeft));
  let position = start;
  for (let statements = 1; statements <= allowance; statements++) {
    const limit = statements === 1 ? FIRST_SCAN_ROWS : source.rowsPerScan;
    const { candidates, lastKey } = await findCandidates(db, source, filter, position, limit);
    for (; candidates.length > 0; statements++) {
      if (statements > allowance) return position;
      const batch = takeBatch(candidates);
      const ids = batch.map(([, id]) => id);
      const hasWords = filter.words?.(columns.searchText);
      const rows = await db.all(artifactsWhere(columns, among(artifacts.id, ids), filter.facts, hasWords));
      for (const [sortKey, id] of batch) {
        position = source.positionOf(sortKey);
        const found = rows.find((row) => row.id === id);
        if (!found) continue;
        const { searchText, ...row } = found;
        if (visit({ ...row, sortKey }, searchText) === "enough") return undefined;
      }
    }
    if (lastKey === undefined) return undefined;
    position = source.positionOf(lastKey);
  }
  return position;
}

/** The ids of the first `most` rows that meet `facts`. `more` is set if there may be others. */
export async function scanIds(
  db: Database,
  source: ListSource,
  facts: SQL,
  most: number,
): Promise<{ ids: string[]; more?: true }> {
  const ids: string[] = [];
  let position: Position | undefined;
  while (ids.length <= most && db.hasRoomForStep) {
    const { candidates, lastKey } = await findCandidates(db, source, { facts }, position, source.rowsPerScan);
    ids.push(...candidates.map(([, id]) => id));
    if (lastKey === undefined && ids.length <= most) return { ids };
    if (lastKey !== undefined) position = source.positionOf(lastKey);
  }
  return { ids: ids.slice(0, most), more: true };
}
