import type { SQL } from "drizzle-orm";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { Reference } from "../../contract/input/references.ts";
import { claimedLinkId } from "../../contract/link-token.ts";
import type { InputOf, ResultOf } from "../../contract/spec.ts";
import { revokeAnyLinksSpec, revokeLinksSpec } from "../../contract/specs/links.ts";
import { allOf, among, equals } from "../../platform/db/conditions.ts";
import { links } from "../../platform/db/schema.ts";
import { findArtifact, type Reach, withinReach } from "../artifacts/access.ts";
import { narrowed, type Selection, versionsToRemove } from "../artifacts/removal.ts";
import { findInSight } from "../artifacts/shares/access.ts";
import { holderOf, ifFewLinks, linkIdsInChunks, liveLinksOf } from "../artifacts/stop-links.ts";
import { Archive } from "../audit/archive.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { isLive } from "../core/live-links.ts";
import { defineOperation } from "../core/operation.ts";
import { findLinks, isSeenBy, wasSeenBy } from "./records.ts";
import { isRowOfLink } from "./zip/members.ts";

/** Ends the live links that `condition` matches, with an event for each. Returns how many. */
export function endLinks(context: Context, condition: SQL, reason?: string): Promise<number> {
  const change = new Change(context);
  return change.update("link.revoked", "links", allOf(condition, isLive(change.at)), { revokedAt: change.at }, reason);
}

export async function endAllLinks(context: Context, selection: Selection, reason?: string): Promise<number> {
  const holder = await holderOf(context, selection);
  async function inChunks(): Promise<number> {
    let count = 0;
    for await (const ids of linkIdsInChunks(context, liveLinksOf(holder, Date.now()))) {
      count += await endLinks(context, among(links.id, ids), reason);
    }
    return count;
  }
  return ifFewLinks(
    context,
    holder,
    (acting) => endLinks(acting, among(links.artifactId, holder.artifactIds), reason),
    inChunks,
  );
}

/** Returns a condition that matches the link's rows, or undefined if the link has already ended. */
async function linkMeant(
  context: Context,
  reach: Reach,
  { artifactId, url, linkId: givenId }: Reference,
): Promise<SQL | undefined> {
  const linkId = givenId ?? claimedLinkId(url?.token);
  if (linkId === undefined) {
    throw invalidArgument(
      "id",
      `is a URL that was cut short, so it names no link. To end all links, send ${artifactId}.`,
    );
  }
  // Whoever may end one member's links may end a zip.
  const isSeen = reach === "own" && isSeenBy(context.caller);
  const [link] = await findLinks(context, allOf(isRowOfLink(linkId), equals(links.artifactId, artifactId), isSeen));
  if (!link) {
    // A link that expired long ago has been archived. There is nothing to revoke, but it is not an error.
    const [old] = await new Archive(context).links([linkId]);
    const isMeant = old && (artifactId ?? old.artifactId) === old.artifactId;
    if (isMeant && (reach === "any" || wasSeenBy(context.caller, old))) return undefined;
    throw new RegistryError(
      "artifact_not_found",
      `There is no link ${linkId}. get_artifact lists an artifact's links.`,
    );
  }
  // A zip that ended with one member's share has rows that look live.
  if (link.revokedAt !== null) return undefined;
  return link.zipId ? isRowOfLink(link.zipId) : equals(links.id, linkId);
}

async function revoke(
  context: Context,
  { id, reason, onlyVersion }: InputOf<typeof revokeLinksSpec>,
  reach: Reach,
): Promise<ResultOf<typeof revokeLinksSpec>> {
  const { artifactId, url } = id;
  if (artifactId !== undefined && !url) {
    const versions = versionsToRemove([await findArtifact(context, artifactId, reach)], { onlyVersion });
    return { revoked: await endAllLinks(context, narrowed(versions, withinReach(context, reach)), reason) };
  }
  // A user with a share can end a link that they issued, by giving its URL.
  if (artifactId !== undefined) await findInSight(context, artifactId, reach);
  const rows = await linkMeant(context, reach, id);
  // A zip has a row, and an event, for each member.
  return { revoked: rows ? Math.min(1, await endLinks(context, rows, reason)) : 0 };
}

export const revokeLinks = defineOperation({
  ...revokeLinksSpec,
  run: (context, asked) => revoke(context, asked, "own"),
});

export const revokeAnyLinks = defineOperation({
  ...revokeAnyLinksSpec,
  run: (context, asked) => revoke(context, asked, "any"),
});
