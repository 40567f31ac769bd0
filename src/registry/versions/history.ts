import { sql } from "drizzle-orm";
import type { InputOf, ResultOf } from "../../contract/spec.ts";
import { listAnyVersionsSpec, listVersionsSpec } from "../../contract/specs/reading.ts";
import { allOf, equals } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { select } from "../../platform/db/statements.ts";
import { type Reach, withinReach } from "../artifacts/access.ts";
import { IS_ACTIVE, IS_KEPT } from "../artifacts/chain.ts";
import { LISTED_COLUMNS, type ListedRow, shortRecord } from "../artifacts/records.ts";
import { findInSight, firstSharedVersion, isOpenTo, isSharedRow, withoutSecrets } from "../artifacts/shares/access.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { pageOf, readCursor } from "../core/paging.ts";

type VersionPage = ResultOf<typeof listVersionsSpec>;

/**
 * One page of the versions of `row` that the caller may see, newest first. Through a share, only active ones are shown.
 */
export async function versionPage(
  context: Context,
  row: ListedRow,
  reach: Reach,
  { limit, cursor }: { limit: number; cursor?: string },
): Promise<VersionPage> {
  const [below] = readCursor("versions", cursor) ?? [];
  if (row.chainId === null) return { versions: below === undefined ? [shortRecord(row)] : [] };
  const isShared = isSharedRow(context, row, reach);
  const isWanted = allOf(
    equals(artifacts.chainId, row.chainId),
    isShared ? IS_ACTIVE : IS_KEPT,
    below !== undefined && sql`${artifacts.version} < ${below}`,
    isShared
      ? sql`${artifacts.version} >= ${firstSharedVersion(context.caller, row.chainId, row.version)}
          AND ${isOpenTo(context.caller)}`
      : withinReach(context, reach),
  );
  const ids = select(
    { id: artifacts.id },
    sql`FROM ${artifacts} INDEXED BY artifactsByChain WHERE ${isWanted} ORDER BY ${artifacts.version} DESC LIMIT ${limit + 1}`,
  );
  const rows = await context.db.all(
    select(LISTED_COLUMNS, sql`FROM ${artifacts} WHERE ${artifacts.id} IN ${ids} ORDER BY ${artifacts.version} DESC`),
  );
  const page = pageOf("versions", rows, limit, ({ version }) => [version, 0]);
  return {
    versions: (isShared ? page.rows.map(withoutSecrets) : page.rows).map(shortRecord),
    nextCursor: page.nextCursor,
  };
}

const list =
  (reach: Reach) =>
  async (context: Context, { id, ...paging }: InputOf<typeof listVersionsSpec>): Promise<VersionPage> =>
    versionPage(context, await findInSight(context, id, reach), reach, paging);

export const listVersions = defineOperation({ ...listVersionsSpec, run: list("own") });

export const listAnyVersions = defineOperation({ ...listAnyVersionsSpec, run: list("any") });
