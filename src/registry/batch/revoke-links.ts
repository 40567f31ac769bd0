import { type SQL, sql } from "drizzle-orm";
import { revokeLinksOfManySpec } from "../../contract/specs/batch.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { artifactNotFound, isGone, isOwnedBy } from "../artifacts/access.ts";
import { CHAIN, chainOf } from "../artifacts/chain.ts";
import { artifactsWhere, idsOf } from "../artifacts/queries.ts";
import { narrowed, versionsToRemove } from "../artifacts/removal.ts";
import { hasLiveLink } from "../artifacts/stop-links.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { endAllLinks } from "../links/revoke.ts";
import { type FileRow, runBatch } from "./run.ts";

const someVersionHasLink = (): SQL =>
  sql`(${hasLiveLink(artifacts.id)} OR EXISTS (SELECT 1 FROM ${artifacts} other
    WHERE other.chainId = ${artifacts.chainId} AND ${hasLiveLink(sql`other.id`)}))`;

async function endLinksOf(context: Context, files: FileRow[], reason: string | undefined): Promise<string[]> {
  const selection = narrowed(versionsToRemove(files), isOwnedBy(context.caller));
  const linked = await context.db.all(
    artifactsWhere({ id: artifacts.id, chain: CHAIN }, selection.condition, hasLiveLink(artifacts.id)),
  );
  if (linked.length > 0) await endAllLinks(context, { ...selection, ids: idsOf(linked), hasOthers: false }, reason);
  const chains = new Set(linked.map(({ chain }) => chain));
  return idsOf(files.filter((file) => chains.has(chainOf(file))));
}

export const revokeLinksOfMany = defineOperation({
  ...revokeLinksOfManySpec,
  run: (context, { reason, ...files }) =>
    runBatch(context, files, {
      statuses: ["active", "pending"],
      isDue: someVersionHasLink(),
      check: (file) => !isGone(file, Date.now()) || artifactNotFound(file.id),
      apply: (due) => endLinksOf(context, due, reason),
      isFinal: true,
    }),
});
