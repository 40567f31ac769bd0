import type { ArtifactRecord, ShortRecord } from "../../contract/records/artifact.ts";
import type { LinkRecord } from "../../contract/records/link.ts";
import { getAnyArtifactSpec, getArtifactSpec } from "../../contract/specs/reading.ts";
import { allOf, equals } from "../../platform/db/conditions.ts";
import { type LinkRow, links } from "../../platform/db/schema.ts";
import { delegatedKeyOf, type Reach } from "../artifacts/access.ts";
import { adminArtifactRecord, artifactRecord, type RecordRow } from "../artifacts/records.ts";
import { findInSight, isSharedRow } from "../artifacts/shares/access.ts";
import { asReaderSees, findWithReaders, roleOf, sharingOf } from "../artifacts/shares/records.ts";
import type { Context } from "../core/caller.ts";
import { defineOperation } from "../core/operation.ts";
import { withOlderLinks } from "../evidence/lookups.ts";
import { findLinks, isSeenBy, linkRecord, wasSeenBy } from "../links/records.ts";
import { versionPage } from "../versions/history.ts";

/**
 * An agent can renew a link thousands of times. The links with the latest expiry are shown, so live ones come first.
 */
const MAX_LINKS_SHOWN = 100;
const MAX_VERSIONS_SHOWN = 20;

/** The record that the caller may see of their own artifact, or of one that is shared with them. */
export async function getArtifactRecord(context: Context, id: string): Promise<ArtifactRecord> {
  return artifactRecord(context, await asCallerSees(context, await findInSight(context, id), "own"));
}

const asCallerSees = async (context: Context, row: RecordRow, reach: Reach): Promise<RecordRow> =>
  isSharedRow(context, row, reach) ? asReaderSees(context, row) : row;

async function withLinks<Shown>(
  context: Context,
  id: string,
  reach: Reach,
  show: (context: Context, row: RecordRow) => Shown,
): Promise<{ artifact: Shown; versions: ShortRecord[]; links: LinkRecord[]; moreLinks?: boolean }> {
  const { caller } = context;
  const areShown = allOf(
    equals(links.artifactId, id),
    equals(links.apiKeyId, delegatedKeyOf(caller)),
    reach === "own" && isSeenBy(caller),
  );
  const [row, found] = await Promise.all([
    findWithReaders(context, id, reach),
    findLinks(context, areShown, MAX_LINKS_SHOWN + 1),
  ]);
  const isShown = (link: LinkRow): boolean =>
    (delegatedKeyOf(caller) ?? link.apiKeyId) === link.apiKeyId && (reach === "any" || wasSeenBy(caller, link));
  const [seen, { versions }, shown] = await Promise.all([
    asCallerSees(context, row, reach),
    versionPage(context, row, reach, { limit: MAX_VERSIONS_SHOWN }),
    withOlderLinks(context, row, found, MAX_LINKS_SHOWN, isShown),
  ]);
  const isUsed = ({ scope }: LinkRow): boolean => scope === "upload" && row.sha256 !== null;
  const knowsReaders = !isSharedRow(context, row, reach) && caller.delegateId === undefined;
  return {
    artifact: {
      ...show(context, seen),
      ...(knowsReaders && sharingOf(row)),
      role: reach === "own" ? roleOf(caller, row) : undefined,
    },
    versions,
    links: shown.links.map((link) => ({ ...linkRecord(link), used: isUsed(link) || undefined })),
    moreLinks: shown.more || undefined,
  };
}

export const getArtifact = defineOperation({
  ...getArtifactSpec,
  run: (context, { id }) => withLinks(context, id, "own", artifactRecord),
});

export const getAnyArtifact = defineOperation({
  ...getAnyArtifactSpec,
  run: (context, { id }) => withLinks(context, id, "any", adminArtifactRecord),
});
