import { describe, expect, it } from "vitest";
import { detectMedia } from "../../../src/media/detect.ts";
import { refineDimensions } from "../../../src/media/dimensions.ts";
import { isWholeImage } from "../../../src/media/whole-image.ts";
import {
  convert,
  detectStreamed,
  exif,
  exifSegment,
  join,
  jpegSegment,
  jpegWith,
  png,
  pngChunk,
  tiff,
  u16,
  u32,
  utf8,
} from "./fixtures.ts";

const FAR = 700_000;
const jpeg = () => convert(png(30, 20), "image/jpeg");
const padding = (count) => Array(count).fill(jpegSegment(0xe2, new Uint8Array(65_000)));
const riff = (type, data) => join(type, u32(data.length).reverse(), data, data.length % 2 ? [0] : []);
const box = (type, ...parts) => join(u32(8 + join(...parts).length), type, ...parts);

function webp(pixelBytes, exifData) {
  const header = riff("VP8X", [exifData ? 8 : 0, 0, 0, 0, 29, 0, 0, 19, 0, 0]);
  return riff(
    "RIFF",
    join("WEBP", header, riff("VP8 ", new Uint8Array(pixelBytes)), exifData ? riff("EXIF", exifData) : []),
  );
}

/** Item 1 is 99×99. Item 2, the primary one, is 32×20, cropped to 30×20 and turned. */
function heic(gap) {
  const ispe = (width, height) => box("ispe", u32(0), u32(width), u32(height));
  const clap = box("clap", ...[30, 1, 20, 1, 0, 1, 0, 1].map(u32));
  const ipco = box("ipco", ispe(99, 99), ispe(32, 20), clap, box("irot", [1]));
  const ipma = box("ipma", u32(0), u32(2), u16(1), [1, 1], u16(2), [3, 2, 0x83, 0x84]);
  const meta = box("meta", u32(0), box("pitm", u32(0), u16(2)), box("iprp", ipco, ipma));
  return join(box("ftyp", "heic", u32(0), "mif1heic"), box("mdat", new Uint8Array(gap)), meta);
}

describe("dimensions as displayed", () => {
  it.each([
    ["a large PNG", () => join(png(30, 20), new Uint8Array(FAR)), 30, 20, 0],
    ["a turned PNG", () => png(30, 20, undefined, pngChunk("eXIf", exif(6))), 20, 30, 0],
    ["a PNG with a long profile", () => png(30, 20, undefined, pngChunk("iCCP", new Uint8Array(FAR))), 30, 20, 0],
    ["a large turned JPEG", async () => join(jpegWith(await jpeg(), exifSegment(8)), new Uint8Array(FAR)), 20, 30, 0],
    ["a JPEG with long metadata", async () => jpegWith(await jpeg(), exifSegment(6), ...padding(11)), 20, 30, 2],
    ["a large WebP", () => webp(FAR), 30, 20, 0],
    ["a WebP with trailing EXIF", () => webp(FAR + 1, exif(6)), 20, 30, 2],
    ["a WebP with prefixed EXIF", () => webp(10, join("Exif\0\0", exif(5))), 20, 30, 0],
    ["a TIFF with a trailing directory", () => tiff({ 256: 30, 257: 20, 274: 8 }, FAR), 20, 30, 2],
    ["a HEIC", () => heic(0), 20, 30, 0],
    ["a HEIC with trailing metadata", () => heic(FAR), 20, 30, 2],
    ["an AVIF", () => convert(png(30, 20), "image/avif"), 30, 20, 0],
    ["an OS/2 BMP", () => join("BM", new Uint8Array(12), [12, 0, 0, 0, 30, 0, 20, 0, 1, 0, 24, 0]), 30, 20, 0],
    ["a 16×8 JPEG XL with orientation 6", () => join([0xff, 0x0a, 0xc1, 0x2d], new Uint8Array(10)), 8, 16, 0],
  ])("of %s", async (_, make, width, height, reads) => {
    const bytes = await make();
    const streamed = await detectStreamed(bytes);
    expect(streamed).toMatchObject({ info: { width, height }, reads });
    expect(await detectMedia(bytes, { complete: true })).toEqual(streamed.info);
  });

  it.each([
    ['<svg stroke-width="9" width = \'1in\' height="3pc">', 96, 48],
    ['<svg width="100%" height="100%" viewBox="0,0, 30.4 20">', 30, 20],
    ['<svg height="40" viewBox="0 0 1.5 1">', 60, 40],
    ['<!-- <svg width="1" height="1"> --><!DOCTYPE svg [<!ENTITY a "b">]>\n<s:svg viewBox="0 0 3 2">', 3, 2],
    ['<svg><rect width="3" height="2"/></svg>', undefined, undefined],
  ])("of %s", async (text, width, height) => {
    const { info } = await detectStreamed(utf8(text));
    expect([info.mimeType, info.width, info.height]).toEqual(["image/svg+xml", width, height]);
  });

  it("gives up on endless metadata after 4 MiB", async () => {
    const { info, reads } = await detectStreamed(jpegWith(await jpeg(), ...padding(200)));
    expect([info.mimeType, info.width, reads]).toEqual(["image/jpeg", undefined, 2]);
  });

  it("gives a JPEG with fill bytes, which image-size can't read, no size rather than a wrong one", async () => {
    const { info } = await detectStreamed(jpegWith(await jpeg(), [0xff, 0xff], exifSegment(3)));
    expect([info.mimeType, info.width]).toEqual(["image/jpeg", undefined]);
  });

  it("passes on a failed read", async () => {
    const info = { mimeType: "image/tiff", kind: "image", extension: "tif" };
    await expect(refineDimensions(info, FAR, () => Promise.reject(new Error("R2 is down")))).rejects.toThrow("R2");
  });
});

describe("isWholeImage", () => {
  const gif = join(
    "GIF89a",
    [1, 0, 1, 0, 0x80, 0, 0],
    "\0\0\0\xff\xff\xff,",
    u32(0),
    [1, 0, 1, 0, 0, 2, 2, 0x44, 1, 0],
    ";",
  );
  it.each([
    ["PNG", () => png(30, 20)],
    ["JPEG with a thumbnail", async () => jpegWith(await jpeg(), jpegSegment(0xe2, await jpeg()))],
    ["WebP", () => convert(png(30, 20), "image/webp")],
    ["GIF", () => gif],
  ])("accepts a %s, padded or not, and refuses it cut at any byte", async (_, make) => {
    const bytes = await make();
    const info = await detectMedia(bytes, { complete: true });
    expect([isWholeImage(bytes, info), isWholeImage(join(bytes, u32(0)), info)]).toEqual([true, true]);
    expect([...bytes.keys()].filter((length) => isWholeImage(bytes.subarray(0, length), info))).toEqual([]);
  });
});
