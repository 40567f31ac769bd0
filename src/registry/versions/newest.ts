import { sql } from "drizzle-orm";
import { allOf, among } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { type Reach, withinReach } from "../artifacts/access.ts";
import { NEWEST_ID } from "../artifacts/chain.ts";
import { artifactsWhere } from "../artifacts/queries.ts";
import { isOpenTo } from "../artifacts/shares/access.ts";
import type { Context } from "../core/caller.ts";

/**
 * For each id, the newest active version of its file, if the caller may read that one. They need not be allowed to read
 * the version that the id names. Any other id stays as it is, so that the next step says why it can't be read.
 */
export async function newestIds(context: Context, ids: string[], reach: Reach = "own"): Promise<string[]> {
  const mayRead = reach === "own" ? isOpenTo(context.caller) : withinReach(context, reach);
  const newestId = sql<string | null>`(SELECT (SELECT ${artifacts.id} FROM ${artifacts}
    WHERE ${allOf(sql`${artifacts.id} = newest.id`, mayRead)}) FROM (SELECT ${NEWEST_ID} AS id) newest)`;
  const rows = await context.db.all(artifactsWhere({ id: artifacts.id, newestId }, among(artifacts.id, ids)));
  return ids.map((id) => rows.find((row) => row.id === id)?.newestId ?? id);
}
