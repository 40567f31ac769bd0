import type { ShortRecord } from "../../contract/records/artifact.ts";
import type { InputOf, ResultOf } from "../../contract/spec.ts";
import {
  findMatchesSpec,
  listAnyArtifactsSpec,
  listArtifactsSpec,
  listWithHashesSpec,
} from "../../contract/specs/listing.ts";
import { allOf } from "../../platform/db/conditions.ts";
import type { Context } from "../core/caller.ts";
import { cascadedKeys } from "../core/key-family.ts";
import { defineOperation } from "../core/operation.ts";
import { naming } from "../core/user-names.ts";
import { type ChosenList, chooseList } from "./listing/choose.ts";
import { findByContents } from "./listing/contains.ts";
import { indexedArtifacts } from "./listing/indexed.ts";
import { factsOf, findPage, type Page } from "./listing/page.ts";
import { SearchQuery } from "./listing/query.ts";
import { type PageRow, scanIds } from "./listing/scan.ts";
import { idsOf } from "./queries.ts";
import { adminShortRecord, shortRecord } from "./records.ts";
import { withoutSecrets } from "./shares/access.ts";
import { sharedFoldersOf } from "./shares/records.ts";

type Filter = InputOf<typeof listWithHashesSpec>;

/** A page's rows and suggestions as records, each with its owner's name. */
async function shownAs<Shown extends ShortRecord>(context: Context, page: Page, record: (row: PageRow) => Shown) {
  const named = naming(context, "owner");
  return {
    artifacts: await named(page.rows.map(record)),
    nextCursor: page.nextCursor,
    suggestions: page.suggestions && (await named(page.suggestions.map(record))),
  };
}

/** A page of the list in its own order, or with `contains` the best matches first. */
async function pageFrom(
  context: Context,
  { source, isAsked }: ChosenList,
  filter: Filter,
): Promise<Page & Partial<Awaited<ReturnType<typeof findByContents>>>> {
  const { contains } = filter;
  if (!source) return { rows: [] };
  if (contains === undefined) return findPage(context.db, source, filter);
  return findByContents(context, source, { ...filter, contains, isAsked });
}

async function list(context: Context, filter: Filter): Promise<ResultOf<typeof listWithHashesSpec>> {
  const chosen = await chooseList(context, filter);
  const [{ matches, unsearched, ...page }, folderFacts] = await Promise.all([
    pageFrom(context, chosen, filter),
    filter.cursor === undefined ? chosen.describeFolders() : {},
  ]);
  const isOthers = ({ ownerId }: PageRow): boolean => ownerId !== context.caller.userId;
  const filed = [...page.rows, ...(page.suggestions ?? [])].filter((row) => isOthers(row) && row.folder !== "");
  const folders = await sharedFoldersOf(context, idsOf(filed));
  const othersRecord = (row: PageRow): ShortRecord => ({
    ...shortRecord({ ...withoutSecrets(row), folder: folders.get(row.id) ?? "" }),
    ownerId: row.ownerId,
  });
  const shown = await shownAs(context, page, (row) => ({
    ...(isOthers(row) ? othersRecord(row) : shortRecord(row)),
    sha256: (filter.hashes && row.sha256) || undefined,
    ...matches?.[row.id],
  }));
  return { ...shown, unsearched, ...folderFacts };
}

export const listArtifacts = defineOperation({ ...listArtifactsSpec, run: list });

export const listWithHashes = defineOperation({ ...listWithHashesSpec, run: list });

const MOST_MATCHES = 10_000;

/** The ids on all pages of a list, for the console to count them or to act on them. */
export const findMatches = defineOperation({
  ...findMatchesSpec,
  async run(context, filter) {
    const chosen = await chooseList(context, filter);
    const { source } = chosen;
    if (source && filter.contains === undefined && new SearchQuery(filter.query).isEmpty) {
      return scanIds(context.db, source, allOf(...factsOf(filter), source.belongs), MOST_MATCHES);
    }
    // Each hit of a search inside files is a recorded read, so far fewer are taken.
    const limit = filter.contains === undefined ? MOST_MATCHES : MOST_MATCHES / 20;
    const { rows, nextCursor } = await pageFrom(context, chosen, { ...filter, cursor: undefined, limit });
    return { ids: idsOf(rows), more: nextCursor !== undefined || undefined };
  },
});

export const listAnyArtifacts = defineOperation({
  ...listAnyArtifactsSpec,
  async run(context, filter) {
    const source = indexedArtifacts({ ...filter, furtherKeyIds: await cascadedKeys(context.db, filter) });
    return shownAs(context, await findPage(context.db, source, filter), adminShortRecord);
  },
});
