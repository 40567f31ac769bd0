import { env } from "cloudflare:workers";
import { inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { makeJpeg, makePng, makeWebp, toBase64 } from "../../support/images.ts";
import { inputOf, useStandIn } from "./setup.ts";

const { standIn, model, generate, expectRefusal } = useStandIn("builtin/placeholder");
const stream = (bytes) => new Response(bytes).body;

/** Has the Images binding decode every pixel, and gives the size that it found. */
async function decodedSize(bytes: Uint8Array) {
  const converted = await env.IMAGES.input(stream(bytes)).output({ format: "image/jpeg" });
  const { width, height } = await env.IMAGES.info(converted.image());
  return { width, height };
}

function chunkOf(png: Uint8Array, type: string) {
  const at = Buffer.from(png).indexOf(type);
  return at < 0 ? undefined : png.subarray(at + 4, at + 4 + Buffer.from(png).readUInt32BE(at - 4));
}

test.each([
  [1, 1],
  [333, 777],
  [16_384, 3],
  [3, 16_384],
  [3840, 2160],
])("draws a PNG of %i x %i that a decoder reads", async (width, height) => {
  const { images } = await generate({ size: { width, height } });
  expect(await decodedSize(images[0])).toEqual({ width, height });
});

test("the same prompt gives the same pictures, and each picture differs", async () => {
  const draw = async (prompt) =>
    (await generate({ prompt, n: 3, size: { width: 96, height: 96 } })).images.map(toBase64);
  const fox = await draw("fox");
  expect(await draw("fox")).toEqual(fox);
  expect(new Set([...fox, ...(await draw("owl"))]).size).toBe(6);
});

test("a transparent background leaves the sky clear and the ground solid", async () => {
  const [png] = (await generate({ background: "transparent" })).images;
  const pixels = inflateSync(chunkOf(png, "IDAT"));
  const alpha = chunkOf(png, "tRNS");
  expect([alpha[pixels[1]], alpha[pixels.at(-1)]]).toEqual([0, 255]);
  expect(chunkOf((await generate()).images[0], "tRNS")).toBeUndefined();
});

test("is free, calls no one, takes inputs and any quality, and says what it is", async () => {
  const { images } = await generate({ quality: "max", inputs: [inputOf(makeWebp(), "image/webp")] });
  expect(await decodedSize(images[0])).toEqual({ width: 1024, height: 1024 });
  expect([model().paid, standIn.calls]).toEqual([false, []]);
  expect(model().notice).toMatch(/placeholder.*OPENAI_API_KEY/);
  expect(model().notice.length).toBeLessThan(130);
});

test.each([
  ["format", { format: "jpeg" }],
  ["size", { size: { width: 1_000_000, height: 1 } }],
])("%s is refused by name", (field, options) => expectRefusal(field, options));

test("the images that the tests use are real ones", async () => {
  const png = makePng({ width: 16, height: 8, bytes: 10_001 });
  expect(png).toHaveLength(10_001);
  for (const bytes of [png, makeJpeg(), makeWebp()]) expect(await decodedSize(bytes)).toEqual({ width: 16, height: 8 });
});
