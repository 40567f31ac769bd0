import { existsSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { DETECTION_BYTES, detectMedia } from "../../src/media/detect.ts";
import { refineDimensions } from "../../src/media/dimensions.ts";
import { isWholeImage } from "../../src/media/whole-image.ts";
import { skipping } from "../support/skip.ts";

const folder = new URL("../../../shared/media/", import.meta.url);
const present = existsSync(folder);
const lines = present ? readFileSync(new URL("expected.tsv", folder), "utf8").trim().split(/\r?\n/).slice(1) : [];

describe.skipIf(skipping(!present, "detecting sample files", "../shared/media is absent"))(
  "sample files from other software",
  () => {
    it.each(lines.map((line) => line.split("\t")))("%s", async (file, mimeTypes, kind, widths, heights) => {
      const bytes = new Uint8Array(readFileSync(new URL(`files/${file}`, folder)));
      const hints = { name: "misleading.txt", declaredType: "image/gif" };
      const complete = bytes.length <= DETECTION_BYTES;
      const fromHead = await detectMedia(bytes.slice(0, DETECTION_BYTES), { ...hints, complete });
      let reads = 0;
      const info = await refineDimensions(fromHead, bytes.length, async (offset, length) => {
        reads++;
        return bytes.slice(offset, offset + length);
      });

      expect([info.mimeType, info.kind, String(info.width ?? ""), String(info.height ?? "")]).toEqual([
        mimeTypes.split("|")[0],
        kind,
        widths.split("|")[0],
        heights.split("|")[0],
      ]);
      expect(reads).toBeLessThanOrEqual(1);
      expect(await detectMedia(bytes, { complete: true })).toEqual(info);
      expect(isWholeImage(bytes, info)).toBe(kind === "image");
    });
  },
);
