import { z } from "zod";
import type { Context } from "../context.ts";
import { invalidArgument, RegistryError } from "../errors.ts";
import { sha256Hex } from "../ids.ts";
import {
  MAX_EDIT_INPUT_BYTES,
  MAX_IMAGE_PIXELS,
  MAX_IMAGES_PER_CALL,
  MAX_INPUTS_PER_EDIT,
  MAX_PROMPT_CHARS,
} from "../limits.ts";
import { findReadable, readContent } from "../registry/artifacts/content.ts";
import { artifactIdField, idField, nameField, readAs, requiredText, tagsField } from "../registry/input/fields.ts";
import { BACKGROUNDS, FORMATS, type ImageRequest, type InputImage, QUALITIES } from "./providers/provider.ts";

function readSize(text: string): ImageRequest["size"] | null {
  if (/^\s*auto\s*$/i.test(text)) return null;
  const [, width, height] = /^\s*([1-9]\d{0,8})\s*[x×*]\s*([1-9]\d{0,8})\s*(?:px)?\s*$/i.exec(text) ?? [];
  return width && height ? { width: Number(width), height: Number(height) } : undefined;
}

/** What a job is to make. Two calls with equal orders ask for the same thing. */
export const orderSchema = z.object({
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
  inputIds: z.array(artifactIdField).max(MAX_INPUTS_PER_EDIT).optional().describe("Your images to edit or combine"),
  name: nameField.optional().describe("File name"),
  tags: tagsField.optional(),
});

export type Order = z.output<typeof orderSchema>;

export function fingerprintOf({
  prompt,
  model,
  n,
  size,
  quality,
  format,
  background,
  inputIds,
  name,
  tags,
}: Order): Promise<string> {
  const unlessAuto = (choice: string | undefined): string | undefined => (choice === "auto" ? undefined : choice);
  const options = [model, n, size, unlessAuto(quality), format, unlessAuto(background)];
  return sha256Hex(JSON.stringify([prompt, ...options, inputIds ?? [], name, (tags ?? []).toSorted()]));
}

async function findInputs(context: Context, ids: string[]): Promise<InputImage[]> {
  const rows = await Promise.all(ids.map((id) => findReadable(context, id)));
  const other = rows.find((row) => row.kind !== "image");
  if (other) throw invalidArgument("inputIds", `${other.id} is ${other.mimeType}, not an image.`);
  if (rows.reduce((sum, row) => sum + row.size, 0) > MAX_EDIT_INPUT_BYTES) {
    throw new RegistryError(
      "payload_too_large",
      "inputIds: together they are past the limit of 32 MiB. Use fewer or smaller images.",
    );
  }
  return rows.map((row) => ({
    mimeType: row.mimeType,
    size: row.size,
    open: async () => (await readContent(context, row)).body as ReadableStream<Uint8Array>,
  }));
}

/** The order as a provider is asked it. Its inputs must be the caller's own active images at this moment. */
export async function imageRequest(context: Context, order: Order): Promise<ImageRequest> {
  const { prompt, n, size, quality, format, background, inputIds = [] } = order;
  const [inputs, userHash] = await Promise.all([
    findInputs(context, inputIds),
    sha256Hex(`user:${context.caller.userId}`),
  ]);
  return { prompt, n, size: size ?? undefined, quality, format, background, inputs, userHash };
}
