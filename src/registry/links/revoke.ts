import { type SQL, sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../../context.ts";
import { allOf, equals } from "../../db/database.ts";
import { invalidArgument, RegistryError } from "../../errors.ts";
import { findArtifact, type Reach, scopeFor, withinReach } from "../artifacts/access.ts";
import { Change } from "../audit/change.ts";
import { plainWord, readAs, reasonField } from "../input/fields.ts";
import { type Reference, readReference } from "../input/references.ts";
import { defineOperation, type Operation } from "../operation.ts";
import { findLinks, isLive } from "./records.ts";
import { claimedLinkId } from "./token.ts";

/** Ends the live links that `condition` matches, with an event for each. Returns how many. */
export function endLinks(context: Context, condition: SQL, reason?: string): Promise<number> {
  const change = new Change(context);
  return change.update(
    "link.revoked",
    "links",
    allOf(condition, isLive(change.at)),
    sql`revokedAt = ${change.at}`,
    reason,
  );
}

/** Kills links as part of a larger change, which has the event. Stamping them keeps them dead once it is undone. */
export const stampLinks = (condition: SQL, now: number): SQL =>
  sql`UPDATE links SET revokedAt = ${now} WHERE ${allOf(condition, isLive(now))}`;

const input = z.object({
  id: readAs((text): Reference | undefined => {
    const reference = readReference(text);
    if (reference.artifactId ?? reference.linkId) return reference;
    const artifactId = plainWord(text);
    return artifactId === undefined ? undefined : { artifactId };
  }, "must be a single artifact id (art_…), link id (lnk_…) or link's URL").describe(
    "An artifact id ends all its links; a link id or URL ends that link alone",
  ),
  reason: reasonField.optional(),
});
const output = z.object({ revoked: z.number() });

async function linksMeant(
  context: Context,
  reach: Reach,
  { artifactId, url, linkId: givenId }: Reference,
): Promise<SQL> {
  if (artifactId !== undefined) await findArtifact(context, artifactId, reach);
  if (!url && artifactId !== undefined) return sql`artifactId = ${artifactId}`;
  const linkId = givenId ?? claimedLinkId(url?.token);
  if (linkId === undefined) {
    throw invalidArgument(
      "id",
      `is a URL that was cut short, so it names no link. To end all links, send ${artifactId}.`,
    );
  }
  const [link] = await findLinks(
    context,
    allOf(sql`id = ${linkId}`, equals("artifactId", artifactId), withinReach(context, reach)),
  );
  if (!link) {
    throw new RegistryError(
      "artifact_not_found",
      `There is no link ${linkId}. get_artifact lists an artifact's links.`,
    );
  }
  return sql`id = ${linkId}`;
}

function revokeLinksIn(reach: Reach): Operation<typeof input, typeof output> {
  return defineOperation({
    scope: scopeFor(reach, "artifacts:write"),
    destructive: true,
    input,
    output,
    run: async (context, { id, reason }) => ({
      revoked: await endLinks(context, await linksMeant(context, reach, id), reason),
    }),
  });
}

export const revokeLinks = revokeLinksIn("own");
export const revokeAnyLinks = revokeLinksIn("any");
