import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { idsOfSources } from "../../contract/input/source.ts";
import { MAX_EDIT_INPUT_BYTES } from "../../contract/limits.ts";
import type { Order } from "../../contract/specs/jobs.ts";
import { sha256Hex } from "../../platform/ids.ts";
import { readContent } from "../../registry/artifacts/content.ts";
import type { Context } from "../../registry/core/caller.ts";
import { findSource, type Source } from "../../registry/reading/source.ts";
import { findReplaceable, inheritedWords, type Words } from "../../registry/versions/replace.ts";
import type { ImageRequest, InputImage } from "../providers/provider.ts";

/** A hash of the order, which is the same for two that ask for the same thing. */
export function fingerprintOf(order: Order): Promise<string> {
  const { prompt, model, n, size, quality, format, background, inputIds, name, tags = [], folder } = order;
  const unlessAuto = (choice: string | undefined): string | undefined => (choice === "auto" ? undefined : choice);
  const options = [model, n, size, unlessAuto(quality), format, unlessAuto(background)];
  const place = [order.replaces || [], order.temporary || [], folder ? [folder, order.owner] : []].flat();
  return sha256Hex(JSON.stringify([prompt, ...options, idsOfSources(inputIds), name, tags.toSorted(), ...place]));
}

function inputImages(context: Context, sources: Source[]): InputImage[] {
  const rows = sources.map(({ row }) => row);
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

/** Builds the provider request for an order. Throws unless its inputs are images that the caller can read now. */
export async function imageRequest(context: Context, order: Order): Promise<ImageRequest & { sources: Source[] }> {
  const { prompt, n, size, quality, format, background, inputIds = [] } = order;
  const [sources, userHash] = await Promise.all([
    Promise.all(inputIds.map((source) => findSource(context, source))),
    sha256Hex(`user:${context.caller.userId}`),
  ]);
  const inputs = inputImages(context, sources);
  return { prompt, n, size: size ?? undefined, quality, format, background, inputs, userHash, sources };
}

/**
 * The name, tags and description for the order's images. Throws, before anything is paid, if `replaces` is not the
 * newest version.
 */
export async function wordsFor(context: Context, order: Order): Promise<Words> {
  return inheritedWords(order, order.replaces ? await findReplaceable(context, order.replaces) : undefined);
}
