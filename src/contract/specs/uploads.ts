import * as z from "zod";
import {
  artifactIdField,
  descriptionField,
  idempotencyKeyField,
  mimeTypeField,
  nameField,
  placeFields,
  readAs,
  replacesField,
  sha256Field,
  spelledNameField,
  tagsField,
  temporaryField,
  textField,
  ttlField,
} from "../input/fields.ts";
import { VERBATIM } from "../input/lenient.ts";
import {
  MAX_EDITS,
  MAX_IDS_PER_BATCH,
  MAX_NAME_CHARS,
  MAX_PASTED_CHARS,
  MAX_PROMPT_CHARS,
  MAX_UPLOAD_URL_TTL_SECONDS,
} from "../limits.ts";
import { assetSchema } from "../records/artifact.ts";
import { defineSpec } from "../spec.ts";

const labelField = textField(MAX_NAME_CHARS).overwrite((text) => text.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, " "));

/** Where a file came from. A program knows these; the tools leave them out, to stay short for a model. */
const originFields = {
  description: descriptionField.optional(),
  model: labelField.optional().describe("The model that made the file"),
  prompt: textField(MAX_PROMPT_CHARS).optional(),
  parentIds: z.array(artifactIdField).max(MAX_IDS_PER_BATCH).optional().describe("Artifacts that it was made from"),
  producer: labelField.optional().describe("The program that made it, such as SERVER/TOOL"),
};

export type Origin = z.output<z.ZodObject<typeof originFields>>;

const directUploadInput = z.object({
  name: nameField.optional(),
  ...placeFields,
  mimeType: mimeTypeField.optional(),
  sha256: sha256Field.optional(),
  tags: tagsField.optional(),
  replaces: replacesField.optional(),
  temporary: temporaryField.optional(),
  ttlSeconds: ttlField.optional(),
  idempotencyKey: idempotencyKeyField.optional(),
});

export const uploadResultSchema = z.object({
  assets: z.array(assetSchema),
  /** An earlier call with the same idempotency key stored the file, or the newest version has these bytes. */
  joined: z.boolean().optional(),
  warnings: z.array(z.string()).optional(),
});

/** Whether it may be fetched is decided later, by the settings. */
const urlField = readAs((text) => URL.parse(text.trim()) ?? undefined, "must be a whole address, beginning https://");

const attachmentText = z.string().refine((text) => text.length <= MAX_PASTED_CHARS, "holds too long a text");

/** How ChatGPT describes an attachment. Models fill an argument that they don't use with empty strings. */
const attachmentField = z.object(
  {
    download_url: attachmentText,
    file_id: z.string(),
    mime_type: z.string().optional(),
    file_name: attachmentText.optional(),
  },
  { error: "is only for an attachment that the chat client fills in. For an address use url" },
);

/** The file itself is the request's body, or is at `url`. */
export const uploadFileSpec = defineSpec({
  scope: "artifacts:write",
  delegable: true,
  userFields: ["owner"],
  neverBlank: ["url"],
  input: directUploadInput.extend({
    url: urlField.optional().describe("A public https address to fetch, in place of a body"),
    ...originFields,
  }),
  output: uploadResultSchema,
});

const editedText = z
  .string({ error: "must have the texts old and new" })
  .refine((text) => text.isWellFormed(), "holds half of a surrogate pair");

const editSchema = z.object(
  { old: editedText.refine((text) => text !== "", "has an empty old"), new: editedText },
  { error: "must be an object with old and new" },
);

export type Edit = z.output<typeof editSchema>;

const editsField = z.array(editSchema).max(MAX_EDITS);

/** Makes the next version of a text. It also needs `artifacts:read`. */
export const editTextSpec = defineSpec({
  scope: "artifacts:write",
  delegable: true,
  input: z.object({
    id: artifactIdField,
    edits: editsField.min(1).describe("Each `old` must occur exactly once"),
    ...directUploadInput.omit({ replaces: true, temporary: true, folder: true, owner: true }).shape,
    description: originFields.description,
  }),
  output: uploadResultSchema,
});

export const uploadArtifactSpec = defineSpec({
  scope: "artifacts:write",
  delegable: true,
  userFields: ["owner"],
  input: z.object({
    text: z.string().meta(VERBATIM).optional(),
    base64: z.string().meta(VERBATIM).optional(),
    url: urlField.optional(),
    file: attachmentField.optional(),
    edits: editsField.optional().describe("With replaces, instead of text. Each old must occur once"),
    ...directUploadInput.shape,
    description: originFields.description,
  }),
  output: uploadResultSchema,
});

export const createUploadUrlSpec = defineSpec({
  scope: "artifacts:write",
  delegable: true,
  userFields: ["owner"],
  input: z.object({
    name: spelledNameField.optional(),
    ...placeFields,
    mimeType: mimeTypeField.optional(),
    size: z.int().min(0).optional().describe("Exact bytes"),
    sha256: sha256Field.optional(),
    tags: tagsField.optional(),
    replaces: replacesField.optional(),
    temporary: temporaryField.optional(),
    ttlSeconds: z.int().min(1).max(MAX_UPLOAD_URL_TTL_SECONDS).optional().describe("Default 3600"),
  }),
  output: z.object({
    id: z.string(),
    uploadUrl: z.string(),
    expiresAt: z.string(),
    /** Absent for a file that is too large for one request. */
    curl: z.string().optional(),
  }),
});

export const createUploadUrlWithOriginSpec = defineSpec({
  ...createUploadUrlSpec,
  input: createUploadUrlSpec.input.extend({ ...originFields, idempotencyKey: idempotencyKeyField.optional() }),
  output: createUploadUrlSpec.output.extend({
    joined: z.boolean().optional().describe("An earlier call made this URL"),
  }),
});
