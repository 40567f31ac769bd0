import * as z from "zod";
import {
  idempotencyKeyField,
  idField,
  nameField,
  placeFields,
  readAs,
  replacesField,
  requiredText,
  tagsField,
  temporaryField,
  ttlField,
} from "../input/fields.ts";
import { sourceField } from "../input/source.ts";
import {
  DEFAULT_WAIT_SECONDS,
  MAX_IMAGE_PIXELS,
  MAX_IMAGES_PER_CALL,
  MAX_INPUTS_PER_EDIT,
  MAX_PROMPT_CHARS,
  MAX_WAIT_SECONDS,
} from "../limits.ts";
import { ownConnectorSchema } from "../records/connector.ts";
import { JOB_STATUSES, jobResultSchema } from "../records/job.ts";
import { limitsSchema, usageSchema } from "../records/user.ts";
import { defineSpec } from "../spec.ts";

export const QUALITIES = ["auto", "low", "medium", "high", "xhigh", "max"] as const;

export const FORMATS = ["png", "jpeg", "webp"] as const;

export const BACKGROUNDS = ["auto", "opaque", "transparent"] as const;

function readSize(text: string): { width: number; height: number } | null | undefined {
  if (/^\s*auto\s*$/i.test(text)) return null;
  const [, width, height] = /^([1-9]\d{0,8})\s*[x×*]\s*([1-9]\d{0,8})\s*(?:px)?$/i.exec(text.trim()) ?? [];
  return width && height ? { width: Number(width), height: Number(height) } : undefined;
}

/** What a job should generate. Two calls with equal orders count as the same request. */
const orderSchema = z.object({
  prompt: requiredText(MAX_PROMPT_CHARS),
  model: idField.optional().describe("provider/model; whoami lists them"),
  n: z.int().min(1).max(MAX_IMAGES_PER_CALL).default(1).describe("How many variations"),
  size: readAs(readSize, "must be WIDTHxHEIGHT, such as 1024x1024, or auto")
    .refine(
      (size) => !size || size.width * size.height <= MAX_IMAGE_PIXELS,
      `is past the limit of ${MAX_IMAGE_PIXELS} pixels`,
    )
    .optional()
    .describe("WIDTHxHEIGHT or auto"),
  quality: z.enum(QUALITIES).optional(),
  format: z.enum(FORMATS).optional(),
  background: z.enum(BACKGROUNDS).optional(),
  inputIds: z
    .array(sourceField)
    .max(MAX_INPUTS_PER_EDIT)
    .optional()
    .describe("Images to edit or combine: ids or live links"),
  name: nameField.optional().describe("File name"),
  ...placeFields,
  tags: tagsField.optional(),
  replaces: replacesField.optional(),
  temporary: temporaryField.optional(),
});

export type Order = z.output<typeof orderSchema>;

const waitFields = {
  ttlSeconds: ttlField.optional(),
  waitSeconds: z.int().min(0).max(MAX_WAIT_SECONDS).default(DEFAULT_WAIT_SECONDS),
};

export const generateImageSpec = defineSpec({
  scope: "images:generate",
  userFields: ["owner"],
  input: orderSchema.extend({ ...waitFields, idempotencyKey: idempotencyKeyField.optional() }),
  output: jobResultSchema,
});

export const getJobSpec = defineSpec({
  scope: "images:generate",
  input: z.object({ id: idField.optional().describe("Default: your newest job"), ...waitFields }),
  output: jobResultSchema,
});

export const cancelJobSpec = defineSpec({
  scope: "images:generate",
  destructive: true,
  input: z.object({ id: idField }),
  output: z.object({ jobId: z.string(), status: z.enum(JOB_STATUSES) }),
});

const count = z.number();

export const whoamiSpec = defineSpec({
  delegable: true,
  input: z.object({}),
  output: z.object({
    userId: z.string(),
    apiKeyId: z.string().optional(),
    scopes: z.array(z.string()),
    models: z.array(z.string()).describe("The first is the default"),
    connectors: z.array(ownConnectorSchema).optional().describe("With connectors:use, those that you may use"),
    usage: usageSchema.extend({ imagesToday: count, openJobs: count }),
    limits: limitsSchema
      .extend({
        runningJobs: count,
        queuedJobs: count,
        maxUploadBytes: count,
        linkTtlSeconds: count,
        retentionDays: count,
        temporaryDays: count,
      })
      .describe("0 is no limit"),
  }),
});
