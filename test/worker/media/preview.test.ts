import { env } from "cloudflare:workers";
import { expect, it } from "vitest";
import { detectMedia } from "../../../src/media/detect.ts";
import { canPreview, previewImage } from "../../../src/media/preview.ts";
import { convert, corners, exifSegment, jpegWith, png, streamOf } from "./fixtures.ts";

async function preview(bytes, maxSide) {
  const source = { ...(await detectMedia(bytes, { complete: true })), size: bytes.length };
  return previewImage(env.IMAGES, async () => streamOf(bytes), source, maxSide);
}

const COLORS = { R: [255, 0, 0, 255], G: [0, 255, 0, 255], B: [0, 0, 255, 255], W: [255, 255, 255, 255] };
const rounded = (pixels) => pixels.map((pixel) => pixel.map((value) => (value > 127 ? 255 : 0)));

it.each([
  [800, 400, 512, 256],
  [30, 20, 30, 20],
  [1, 3000, 1, 512],
])("fits %i×%i within 512 pixels without enlarging it", async (sourceWidth, sourceHeight, width, height) => {
  expect(await preview(png(sourceWidth, sourceHeight), 512)).toMatchObject({ mimeType: "image/webp", width, height });
});

it.each([
  [1, "RGBW"],
  [2, "GRWB"],
  [3, "WBGR"],
  [4, "BWRG"],
  [5, "RBGW"],
  [6, "BRWG"],
  [7, "WGBR"],
  [8, "GWRB"],
])("shows EXIF orientation %i upright", async (orientation, order) => {
  const quarters = png(128, 64, (x, y) => COLORS["RGBW"[(x >> 6) + 2 * (y >> 5)]]);
  const result = await preview(jpegWith(await convert(quarters, "image/jpeg"), exifSegment(orientation)), 64);
  expect([result.width, result.height]).toEqual(orientation < 5 ? [64, 32] : [32, 64]);
  expect(rounded(await corners(result.bytes))).toEqual([...order].map((letter) => COLORS[letter]));
});

it("keeps transparent areas transparent", async () => {
  const result = await preview(
    png(64, 64, (x) => (x < 32 ? COLORS.R : [0, 255, 0, 0])),
    512,
  );
  const [left, right] = rounded(await corners(result.bytes));
  expect([left, right[3]]).toEqual([COLORS.R, 0]);
});

it.each(["image/png", "image/jpeg"])("keeps noise in %s under 200,000 characters of base64", async (format) => {
  let state = 1;
  const next = () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state >>> 24;
  };
  const noise = png(1024, 1024, () => [next(), next(), next(), next()]);
  const result = await preview(await convert(noise, format), 1024);
  expect(result.bytes.toBase64().length).toBeLessThan(200_000);
  expect(result.width).toBeGreaterThan(200);
  expect(result.width).toBeLessThan(1024);
});

it("gives nothing for an image that the binding cannot read, but passes on a storage failure", async () => {
  expect(await preview(png(30, 20).subarray(0, 50), 512)).toBeUndefined();
  const open = () => Promise.reject(new Error("R2 is down"));
  await expect(previewImage(env.IMAGES, open, { mimeType: "image/png", size: 1 }, 512)).rejects.toThrow("R2");
});

it("knows the binding's limits", () => {
  const source = { mimeType: "image/png", size: 20_000_000, width: 10_000, height: 10_000 };
  const changes = [{}, { size: 20_000_001 }, { width: 10_001 }, { mimeType: "image/bmp" }];
  expect(changes.map((change) => canPreview({ ...source, ...change }))).toEqual([true, false, false, false]);
});
