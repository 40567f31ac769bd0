import { z } from "zod";
import type { Context } from "../../context.ts";
import { invalidArgument } from "../../errors.ts";
import { MAX_IDS_PER_BATCH } from "../../limits.ts";
import { previewImage } from "../../media/preview.ts";
import { readTextPage } from "../../media/text.ts";
import { reserveMemory } from "../../memory-budget.ts";
import { artifactIdField } from "../input/fields.ts";
import { issueLinks, linkErrors, linkErrorsSchema } from "../links/issue.ts";
import { defineOperation } from "../operation.ts";
import { findReadable, readContent, recordView } from "./content.ts";
import { listArtifacts } from "./list.ts";
import { type Asset, assetSchema, type RecordRow, shortRecord, shortRecordSchema } from "./records.ts";

const DEFAULT_PREVIEW_PIXELS = 512;
const MAX_PREVIEW_PIXELS = 1024;
/** Even at a token a byte, a page fits the 25,000 tokens that some clients allow a result. */
const TEXT_PAGE_BYTES = 16_000;
const NEWEST_SHOWN = 12;

const viewSchema = z.discriminatedUnion("as", [
  z.object({ as: z.literal("image"), base64: z.string(), mimeType: z.string(), width: z.int(), height: z.int() }),
  z.object({ as: z.literal("text"), text: z.string(), offset: z.int(), nextOffset: z.int().optional() }),
  z.object({ as: z.literal("link"), asset: assetSchema }),
]);

export type View = z.output<typeof viewSchema>;

async function imageView(context: Context, row: RecordRow, maxSide: number): Promise<View | undefined> {
  const images = context.env.IMAGES;
  if (!images) return undefined;
  // The source streams to the binding. Only the scaled copy is held, at worst as large as its pixels.
  const lease = await reserveMemory(4 * maxSide ** 2);
  try {
    const open = async (): Promise<ReadableStream<Uint8Array>> => (await readContent(context, row)).body;
    const preview = await previewImage(images, open, row, maxSide);
    if (!preview) return undefined;
    const { bytes, ...shape } = preview;
    return { as: "image", base64: bytes.toBase64(), ...shape };
  } finally {
    lease.release();
  }
}

async function textView(context: Context, row: RecordRow, askedOffset: number): Promise<View | undefined> {
  const { charset, size } = row;
  if (charset === null) return undefined;
  if (askedOffset > size) throw invalidArgument("offset", `is past the end of the file, which has ${size} bytes.`);
  const offset = charset.startsWith("utf-16") ? askedOffset - (askedOffset % 2) : askedOffset;
  const length = Math.min(TEXT_PAGE_BYTES, size - offset);
  if (length === 0) return { as: "text", text: "", offset };
  const object = await readContent(context, row, { offset, length });
  const atEnd = offset + length === size;
  const { text, bytesRead } = readTextPage(await object.bytes(), charset, { atStart: offset === 0, atEnd });
  return { as: "text", text, offset, nextOffset: atEnd ? undefined : offset + bytesRead };
}

/** A new link to one of the caller's artifacts. */
export async function issueLink(context: Context, id: string): Promise<Asset> {
  const { assets, failures } = await issueLinks(context, [id]);
  if (!assets[0]) throw failures[0]?.error;
  return assets[0];
}

export const viewArtifact = defineOperation({
  scope: "artifacts:read",
  input: z.object({
    id: artifactIdField,
    maxSize: z.int().min(1).max(MAX_PREVIEW_PIXELS).default(DEFAULT_PREVIEW_PIXELS).describe("Pixels a side"),
    offset: z.int().min(0).default(0).describe("Byte to read text from"),
  }),
  output: z.object({ artifact: shortRecordSchema, view: viewSchema }),
  async run(context, { id, maxSize, offset }) {
    const row = await findReadable(context, id);
    const artifact = shortRecord(row);
    // An SVG is both: a picture where the binding can draw it, else text, whose later pages stay text.
    const asPicture = row.kind === "image" && (row.charset === null || offset === 0);
    const view = (asPicture && (await imageView(context, row, maxSize))) || (await textView(context, row, offset));
    if (!view) return { artifact, view: { as: "link" as const, asset: await issueLink(context, id) } };
    await recordView(context, [id]);
    return { artifact, view };
  },
});

async function newestIds(context: Context): Promise<string[]> {
  const { artifacts } = await listArtifacts.run(context, { status: "active", limit: NEWEST_SHOWN });
  return artifacts.map(({ id }) => id);
}

export const showArtifacts = defineOperation({
  scope: "artifacts:read",
  input: z.object({ ids: z.array(artifactIdField).max(MAX_IDS_PER_BATCH).optional() }),
  output: z.object({ assets: z.array(assetSchema), errors: linkErrorsSchema.optional() }),
  async run(context, { ids }) {
    const issued = await issueLinks(context, ids?.length ? ids : await newestIds(context));
    return { assets: issued.assets, errors: linkErrors(issued) };
  },
});
