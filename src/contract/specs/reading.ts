import * as z from "zod";
import { artifactIdField, pageFields } from "../input/fields.ts";
import { VERBATIM } from "../input/lenient.ts";
import { sourceField } from "../input/source.ts";
import { MAX_IDS_PER_BATCH } from "../limits.ts";
import { adminArtifactSchema, artifactSchema, assetSchema, shortRecordSchema } from "../records/artifact.ts";
import { eventPageSchema } from "../records/event.ts";
import { linkErrorsSchema, linkSchema } from "../records/link.ts";
import type { ResultOf } from "../spec.ts";
import { defineSpec, forAdmins } from "../spec.ts";
import { artifactInput } from "./artifacts.ts";

const versions = z.array(shortRecordSchema);

const linksAndVersions = { versions, links: z.array(linkSchema), moreLinks: z.boolean().optional() };

export const getArtifactSpec = defineSpec({
  scope: "artifacts:read",
  delegable: true,
  input: artifactInput,
  output: z.object({ artifact: artifactSchema, ...linksAndVersions }),
});

export const getAnyArtifactSpec = defineSpec({
  ...forAdmins(getArtifactSpec),
  output: z.object({ artifact: adminArtifactSchema, ...linksAndVersions }),
});

export const listVersionsSpec = defineSpec({
  scope: "artifacts:read",
  delegable: true,
  input: artifactInput.extend(pageFields),
  output: z.object({ versions, nextCursor: z.string().optional() }),
});

export const listAnyVersionsSpec = forAdmins(listVersionsSpec);

/** The answer is the file itself. */
export const readContentSpec = defineSpec({
  scope: "artifacts:read",
  delegable: true,
  input: artifactInput,
  output: z.object({}),
});

export const readAnyContentSpec = forAdmins(readContentSpec);

const DEFAULT_PREVIEW_PIXELS = 1024;
const MAX_PREVIEW_PIXELS = 2000;
const MAX_CONTEXT_LINES = 20;

const aboutAndNext = {
  about: z.array(z.string()).describe("Sentences on what this is, and what it leaves out"),
  next: z
    .object({ offset: z.int().optional(), page: z.string().optional() })
    .optional()
    .describe("There is more: repeat the call with these arguments"),
};

const viewSchema = z.discriminatedUnion("as", [
  z.object({
    as: z.literal("image"),
    base64: z.string(),
    mimeType: z.string(),
    width: z.int(),
    height: z.int(),
    ...aboutAndNext,
  }),
  z.object({
    as: z.literal("text"),
    text: z.string(),
    table: z
      .object({ columns: z.array(z.string()), rows: z.array(z.array(z.string().nullable())) })
      .optional()
      .describe("The result of `sql`, which `text` has as CSV. Numbers are strings, so that they keep every digit"),
    ...aboutAndNext,
  }),
  z.object({ as: z.literal("link"), asset: assetSchema, isRenewable: z.boolean(), isAllowanceSpent: z.boolean() }),
]);

export type View = z.output<typeof viewSchema>;

const viewInput = z.object({
  id: sourceField,
  find: z.string().max(500).meta(VERBATIM).optional().describe("Get the lines with this text, in any case"),
  regex: z.boolean().optional().describe("find is an RE2 pattern"),
  context: z.int().min(0).max(MAX_CONTEXT_LINES).optional().describe("Lines around a match"),
  lines: z.string().optional().describe("120-180, or -50 for the last 50"),
  page: z.string().optional().describe("Page, slide, sheet (number or name) or tile"),
  jsonPath: z.string().max(1000).optional().describe("Such as $.items[0].name"),
  sql: z.string().max(4000).optional().describe("SQLite SELECT on table t: a CSV, sheet or JSON list"),
  crop: z.string().optional().describe("x,y,width,height"),
  maxSize: z.int().min(1).max(MAX_PREVIEW_PIXELS).default(DEFAULT_PREVIEW_PIXELS).describe("Pixels a side"),
  charset: z.string().optional(),
  offset: z.int().min(0).default(0).describe("To go on, as a reply says"),
});

export type ViewArguments = z.output<typeof viewInput>;

export const viewArtifactSpec = defineSpec({
  scope: "artifacts:read",
  delegable: true,
  input: viewInput,
  output: z.object({ artifact: shortRecordSchema, view: viewSchema }),
});

/** Over REST a link's token goes in the query, because paths are logged. */
export const viewWithTokenSpec = defineSpec({
  ...viewArtifactSpec,
  input: viewInput.extend({ token: z.string().optional().describe("Of a live link, for someone else's file") }),
});

export const showArtifactsSpec = defineSpec({
  scope: "artifacts:read",
  delegable: true,
  input: z.object({ ids: z.array(artifactIdField).max(MAX_IDS_PER_BATCH).optional() }),
  output: z.object({ assets: z.array(assetSchema), errors: linkErrorsSchema.optional() }),
});

export const getHistorySpec = defineSpec({
  scope: "artifacts:read",
  input: artifactInput.extend(pageFields),
  output: eventPageSchema,
});

export const getAnyHistorySpec = forAdmins(getHistorySpec);

export const getLineageSpec = defineSpec({
  scope: "artifacts:read",
  input: artifactInput,
  output: z.object({
    parents: z.array(shortRecordSchema).describe("Its inputs that the caller can still see"),
    edits: z.array(shortRecordSchema).describe("Active artifacts that were made from it"),
  }),
});

export const getAnyLineageSpec = forAdmins(getLineageSpec);
export type Relatives = ResultOf<typeof getLineageSpec>;
