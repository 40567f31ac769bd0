import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../../context.ts";
import { artifactIdField } from "../input/fields.ts";
import { findLinks, type LinkRecord, linkRecord, linkSchema } from "../links/records.ts";
import { defineOperation } from "../operation.ts";
import { findArtifact, type Reach } from "./access.ts";
import { adminArtifactRecord, adminArtifactSchema, artifactRecord, artifactSchema, type RecordRow } from "./records.ts";

/** An agent can renew a link thousands of times. Those that end last are shown, so the live ones come first. */
const MAX_LINKS_SHOWN = 100;

export const artifactInput = z.object({ id: artifactIdField });
const linksFields = { links: z.array(linkSchema), moreLinks: z.boolean().optional() };

async function withLinks<Shown>(
  context: Context,
  id: string,
  reach: Reach,
  show: (row: RecordRow) => Shown,
): Promise<{ artifact: Shown; links: LinkRecord[]; moreLinks?: boolean }> {
  const [row, links] = await Promise.all([
    findArtifact(context, id, reach),
    findLinks(context, sql`artifactId = ${id}`, MAX_LINKS_SHOWN + 1),
  ]);
  return {
    artifact: show(row),
    links: links.slice(0, MAX_LINKS_SHOWN).map(linkRecord),
    moreLinks: links.length > MAX_LINKS_SHOWN || undefined,
  };
}

export const getArtifact = defineOperation({
  scope: "artifacts:read",
  input: artifactInput,
  output: z.object({ artifact: artifactSchema, ...linksFields }),
  run: (context, { id }) => withLinks(context, id, "own", artifactRecord),
});

export const getAnyArtifact = defineOperation({
  scope: "admin",
  input: artifactInput,
  output: z.object({ artifact: adminArtifactSchema, ...linksFields }),
  run: (context, { id }) => withLinks(context, id, "any", adminArtifactRecord),
});
