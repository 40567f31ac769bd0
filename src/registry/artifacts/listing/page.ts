import { type Column, type SQL, sql } from "drizzle-orm";
import type { InputOf } from "../../../contract/spec.ts";
import type { listArtifactsSpec } from "../../../contract/specs/listing.ts";
import { allOf, equals } from "../../../platform/db/conditions.ts";
import type { Database } from "../../../platform/db/database.ts";
import { artifacts } from "../../../platform/db/schema.ts";
import { select } from "../../../platform/db/statements.ts";
import { assertInOrder, type Position, pageOf, readCursor, writeCursor } from "../../core/paging.ts";
import { tagNeedle, wordingColumns } from "../wording.ts";
import { MOST_SEARCHED_WORDS, SearchQuery } from "./query.ts";
import { PAGE_COLUMNS, type PageRow, scan } from "./scan.ts";
import type { ListSource } from "./source.ts";

type Filter = InputOf<typeof listArtifactsSpec>;

export interface Page {
  rows: PageRow[];
  nextCursor?: string;
  suggestions?: PageRow[];
}

/** After this many, a page ends early, so that its caller is not kept waiting. */
const STATEMENTS_FOR_PAGE = 450;
const STATEMENTS_FOR_SUGGESTIONS = 25;
const MOST_SUGGESTIONS = 5;
/** Suggestions are the best of the first so many artifacts that have half of the words. */
const MOST_COMPARED = 300;
/** SQL looks for only this much of a word, because `instr` can take a word's length times its text's. */
const WORD_CHARS_IN_SQL = 24;

/** The filters that need no search text. `instr` reads `%`, `_` and quotes as plain text, which LIKE would not. */
export function factsOf({ kind, mimeType, tags = [] }: Filter): SQL[] {
  const isOfType = mimeType?.endsWith("/*")
    ? sql`instr(${artifacts.mimeType}, ${mimeType.slice(0, -1)}) = 1`
    : equals(artifacts.mimeType, mimeType);
  const hasTags = tags.map((tag) => sql`instr(${artifacts.tagText}, ${tagNeedle(tag)}) > 0`);
  return [equals(artifacts.kind, kind), isOfType, ...hasTags].filter((fact) => fact !== undefined);
}

/** Rough tests for the query's longest words. They spare fetching most rows; `SearchQuery` judges the rest exactly. */
function wordTests({ words }: SearchQuery, text: SQL | Column): SQL[] {
  const starts = words.slice(0, MOST_SEARCHED_WORDS).map((word) => word.slice(0, WORD_CHARS_IN_SQL));
  return starts.map((start) => sql`(instr(${text}, ${start.replace(/\p{Cs}$/u, "")}) > 0)`);
}

const searchTextOf = ({ hidesPrompts }: ListSource, row: PageRow, stored: string): string =>
  hidesPrompts ? wordingColumns({ ...row, tags: JSON.parse(row.tags) as string[] }).searchText : stored;

/** For a search that found nothing: the artifacts with most of its words, and at least half. */
async function suggest(db: Database, source: ListSource, facts: SQL, query: SearchQuery): Promise<PageRow[]> {
  if (query.words.length < 2) return [];
  const needed = Math.ceil(Math.min(query.words.length, MOST_SEARCHED_WORDS) / 2);
  function hasHalf(text: SQL | Column): SQL {
    const tests = wordTests(query, text);
    // A row with none of these can't reach half, so most rows are spared the other tests.
    const hasAny = sql.join(tests.slice(0, tests.length - needed + 1), sql` OR `);
    return sql`(${hasAny}) AND ${sql.join(tests, sql` + `)} >= ${needed}`;
  }
  const filter = { facts, words: source.hidesPrompts ? undefined : hasHalf, allowance: STATEMENTS_FOR_SUGGESTIONS };
  const near: { row: PageRow; score: number }[] = [];
  await scan(db, source, filter, undefined, (row, stored) => {
    const score = query.score(searchTextOf(source, row, stored));
    if (score >= needed) near.push({ row, score });
    return near.length < MOST_COMPARED ? "more" : "enough";
  });
  const best = near.sort((a, b) => b.score - a.score).slice(0, MOST_SUGGESTIONS);
  return best.map(({ row }) => row);
}

/** One page of the artifacts of `source` that pass `filter`. */
export async function findPage(db: Database, source: ListSource, filter: Filter): Promise<Page> {
  assertInOrder(filter, "createdAfter", "createdBefore");
  const { listing, sortKey, belongs } = source;
  const { limit } = filter;
  const start = readCursor(listing, filter.cursor);
  const positionOf = (row: PageRow): Position => source.positionOf(row.sortKey);
  const query = new SearchQuery(filter.query);
  const askedFacts = factsOf(filter);

  if (query.isEmpty && askedFacts.length === 0) {
    // Nearly always, the source's next rows are the page.
    const nextRows = sql`${source.rowsAfter(start, limit + 1)} LIMIT ${limit + 1}`;
    const next = await db.all(select({ ...PAGE_COLUMNS, sortKey, belongs }, nextRows));
    if (next.every((row) => row.belongs)) return pageOf(listing, next, limit, positionOf);
  }

  const facts = allOf(...askedFacts, belongs);
  const hasAll = (text: SQL | Column): SQL => allOf(...wordTests(query, text));
  const words = query.isEmpty || source.hidesPrompts ? undefined : hasAll;
  const rows: PageRow[] = [];
  const stoppedAt = await scan(db, source, { facts, words, allowance: STATEMENTS_FOR_PAGE }, start, (row, stored) => {
    if (query.isEmpty || query.matches(row.name, searchTextOf(source, row, stored))) rows.push(row);
    return rows.length > limit ? "enough" : "more";
  });
  if (stoppedAt) return { rows, nextCursor: writeCursor(listing, stoppedAt) };
  if (rows.length > 0 || start) return pageOf(listing, rows, limit, positionOf);
  const suggestions = await suggest(db, source, facts, query);
  return { rows, suggestions: suggestions.length > 0 ? suggestions : undefined };
}
