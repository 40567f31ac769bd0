import type { MediaInfo } from "./media-info.ts";
import { heifSize } from "./sizes/heif.ts";
import { jpegSize } from "./sizes/jpeg.ts";
import { jxlSize } from "./sizes/jxl.ts";
import { bmpSize, headerSize, pngSize, tiffSize, webpSize } from "./sizes/raster.ts";
import { displayed, type SizeReader } from "./sizes/size.ts";
import { headSource, type RangeReader, rangeSource, type Source } from "./sizes/source.ts";

export { isWholeImage } from "./whole-image.ts";

/** Formats whose size or orientation may lie anywhere in the file. */
const ROAMING_READERS = new Map<string, SizeReader>([
  ["image/png", pngSize],
  ["image/jpeg", jpegSize],
  ["image/webp", webpSize],
  ["image/tiff", tiffSize],
  ["image/jxl", jxlSize],
  ["image/avif", heifSize],
  ["image/heic", heifSize],
  ["image/heif", heifSize],
  ["image/heic-sequence", heifSize],
  ["image/heif-sequence", heifSize],
]);

const HEADER_READERS = new Map<string, SizeReader>([
  ["image/bmp", bmpSize],
  ["image/gif", headerSize],
  ["image/x-icon", headerSize],
  ["image/jp2", headerSize],
  ["image/vnd.adobe.photoshop", headerSize],
]);

/** Adds an image's dimensions if the head settles them. */
export async function withHeadDimensions(info: MediaInfo, head: Uint8Array, complete: boolean): Promise<MediaInfo> {
  const reader = ROAMING_READERS.get(info.mimeType) ?? HEADER_READERS.get(info.mimeType);
  return reader ? measure(info, reader, headSource(head, complete)) : info;
}

/**
 * Adds the dimensions that the head left open, in a few bounded reads of the stored file, and none if it left none.
 * A damaged image stays without dimensions; a failed read rejects, so that an outage is not recorded as damage.
 */
export async function refineDimensions(info: MediaInfo, size: number, read: RangeReader): Promise<MediaInfo> {
  const reader = ROAMING_READERS.get(info.mimeType);
  if (!reader || info.width !== undefined) return info;
  let lastRead: Promise<Uint8Array> | undefined;
  const source = rangeSource(size, (offset, length) => {
    lastRead = read(offset, length);
    return lastRead;
  });
  const refined = await measure(info, reader, source);
  // A failed read ends the measuring, so it can only be the last one.
  await lastRead;
  return refined;
}

async function measure(info: MediaInfo, reader: SizeReader, source: Source): Promise<MediaInfo> {
  // Readers do not check bounds: one that runs off its bytes throws.
  const stored = await reader(source).catch(() => undefined);
  return { ...info, ...displayed(stored) };
}
