import * as z from "zod";
import { artifactIdField, descriptionField, folderField, nameField, reasonField, tagsField } from "../input/fields.ts";
import { CLEARABLE, WHOLE_NAME } from "../input/lenient.ts";
import { MAX_IDS_PER_BATCH } from "../limits.ts";
import { adminArtifactSchema, artifactSchema } from "../records/artifact.ts";
import { defineSpec, forAdmins, type ResultOf } from "../spec.ts";

export const artifactInput = z.object({ id: artifactIdField });

/** The changes that can also be made to many files at once. */
export const filingFields = {
  addTags: tagsField.optional(),
  removeTags: tagsField.optional(),
  folder: folderField.optional().describe('Move here. "/" is the top'),
};

export const updateArtifactSpec = defineSpec({
  scope: "artifacts:write",
  input: artifactInput.extend({
    name: nameField.meta(WHOLE_NAME).optional(),
    description: descriptionField.meta(CLEARABLE).optional().describe("A single space clears it"),
    tags: tagsField.optional().describe("Replaces all tags"),
    ...filingFields,
    retainDays: z.int().min(0).optional().describe("Days until it goes to the trash. 0: as long as allowed"),
    temporary: z.boolean().optional().describe("false keeps a temporary file"),
  }),
  output: z.object({ artifact: artifactSchema, warnings: z.array(z.string()).optional() }),
});

const targetInput = artifactInput.extend({ onlyVersion: z.boolean().optional().describe("Not the whole file") });

const withReason = targetInput.extend({ reason: reasonField.optional() });

const countField = z.number().describe("How many versions it changed");

const ownerOutput = z.object({ artifact: artifactSchema, count: countField });

const adminOutput = z.object({ artifact: adminArtifactSchema, count: countField });

export const revokeArtifactSpec = defineSpec({
  scope: "artifacts:write",
  destructive: true,
  input: withReason,
  output: ownerOutput,
});

export const revokeAnyArtifactSpec = defineSpec({ ...forAdmins(revokeArtifactSpec), output: adminOutput });

export const restoreArtifactSpec = defineSpec({
  scope: "admin",
  input: withReason.extend({
    onlyHold: z.boolean().optional().describe("Never lift the owner's revocation, so that the call is safe to repeat"),
  }),
  output: adminOutput,
});

export const trashArtifactSpec = defineSpec({
  scope: "artifacts:write",
  destructive: true,
  input: targetInput,
  output: ownerOutput,
});

export const restoreFromTrashSpec = defineSpec({ ...trashArtifactSpec, destructive: false });

export const eraseFromTrashSpec = defineSpec({
  scope: "artifacts:write",
  destructive: true,
  input: z.object({ ids: z.array(artifactIdField).max(MAX_IDS_PER_BATCH) }),
  output: z.object({ count: z.number() }),
});

export const deleteArtifactSpec = defineSpec({
  scope: "artifacts:write",
  destructive: true,
  input: targetInput.extend({ allVersions: z.boolean().optional().describe("Erase older versions too") }),
  output: z.object({
    id: z.string(),
    status: z.literal("deleted"),
    count: countField,
    trashed: z.number().optional().describe("How many of those went to the trash"),
    restoreId: z.string().optional().describe("The newest of them"),
  }),
});

export type Deletion = ResultOf<typeof deleteArtifactSpec>;

export const deleteAnyArtifactSpec = defineSpec({
  ...forAdmins(deleteArtifactSpec),
  input: deleteArtifactSpec.input.extend({ reason: reasonField.optional() }),
});
