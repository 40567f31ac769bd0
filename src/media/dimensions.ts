import type { MediaInfo } from "./media-info.ts";
import { heifSize } from "./sizes/heif.ts";
import { jxlSize } from "./sizes/jxl.ts";
import { bmpSize, headerSize, tiffSize, webpSize } from "./sizes/raster.ts";
import { displayed, type SizeReader } from "./sizes/size.ts";
import { type RangeReader, rangeSource, type Source } from "./sizes/source.ts";

const READERS: [mimeType: RegExp, reader: SizeReader][] = [
  [/^image\/(png|jpeg|gif|x-icon|jp2|vnd\.adobe\.photoshop)$/, headerSize],
  [/^image\/(avif|hei[cf](-sequence)?)$/, heifSize],
  [/^image\/bmp$/, bmpSize],
  [/^image\/jxl$/, jxlSize],
  [/^image\/tiff$/, tiffSize],
  [/^image\/webp$/, webpSize],
];

/** Adds an image's dimensions, if `source` gives the bytes that hold them. */
export async function withDimensions(info: MediaInfo, source: Source): Promise<MediaInfo> {
  const [, reader] = READERS.find(([type]) => type.test(info.mimeType)) ?? [];
  // Readers do not check bounds: one that runs off its bytes throws.
  const stored = await reader?.(source).catch(() => undefined);
  return { ...info, ...displayed(stored) };
}

/**
 * Adds dimensions that were not in the first bytes, using a few bounded reads of the stored file. A damaged image gets
 * none. A failed read rejects, so that an outage is not recorded as a damaged image.
 */
export async function refineDimensions(info: MediaInfo, size: number, read: RangeReader): Promise<MediaInfo> {
  if (info.width !== undefined) return info;
  let lastRead: Promise<Uint8Array> | undefined;
  const source = rangeSource(size, (offset, length) => {
    lastRead = read(offset, length);
    return lastRead;
  });
  const refined = await withDimensions(info, source);
  // `withDimensions` swallows errors, so rethrow a failed read. Only the last read can have failed.
  await lastRead;
  return refined;
}
