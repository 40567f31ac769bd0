import { readExifOrientation } from "image-size/types/exif";
import type { StoredSize } from "./size.ts";
import type { Source } from "./source.ts";

const APP1 = 0xe1;
const START_OF_SCAN = 0xda;
/** C4, C8 and CC lie among the frame markers but are none. */
const FRAME_MARKERS = new Set([0xc0, 0xc1, 0xc2, 0xc3, 0xc5, 0xc6, 0xc7, 0xc9, 0xca, 0xcb, 0xcd, 0xce, 0xcf]);

/** Hops from segment to segment, so megabytes of metadata before the frame header cost a few small reads. */
export async function jpegSize(source: Source): Promise<StoredSize | undefined> {
  let orientation: number | undefined;
  let at = 2;
  while (true) {
    const segment = await source(at, 10);
    const marker = segment.u8(1);
    // Decoders pass over fill bytes and stray bytes between segments.
    if (segment.u8(0) !== 0xff || marker === 0xff || marker === 0) {
      at++;
      continue;
    }
    if (FRAME_MARKERS.has(marker)) return { width: segment.u16be(7), height: segment.u16be(5), orientation };
    if (marker === START_OF_SCAN) return undefined;
    const length = segment.u16be(2);
    if (marker === APP1 && segment.is(4, "Exif") && length > 16) {
      orientation ??= readExifOrientation(await source(at + 10, length - 8));
    }
    at += 2 + length;
  }
}
