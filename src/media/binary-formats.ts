import { View } from "image-size/types/view";
import { normalizeMimeType } from "../contract/kinds.ts";
import { formatInside } from "./containers.ts";
import type { Format } from "./media-info.ts";
import { extensionByContent, latin1 } from "./signatures.ts";

const AVIF: Format = { mimeType: "image/avif", extension: "avif" };

/** These go by their signature alone. file-type would parse a PNG's chunks and inflate a gzip, and a PDF may be ASCII. */
const COMMON = { png: "image/png", jpg: "image/jpeg", gz: "application/gzip", pdf: "application/pdf" };

/** file-type looks inside these for a more specific format, and gives up if the first bytes don't show one. */
const CONTAINERS = { zip: "application/zip", tif: "image/tiff", mp3: "audio/mpeg" };

function formatAmong(types: Record<string, string>, head: Uint8Array): Format | undefined {
  const extension = extensionByContent(head) ?? "";
  const mimeType = types[extension];
  return mimeType ? { mimeType, extension } : undefined;
}

export const commonBinaryFormat = (head: Uint8Array): Format | undefined => formatAmong(COMMON, head);

export async function binaryFormat(head: Uint8Array, name: string): Promise<Format | undefined> {
  // Loaded by the first file, to keep the Worker's start short.
  const { fileTypeFromBuffer } = await import("file-type");
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  if (!found) return formatAmong(CONTAINERS, head);
  const mimeType = normalizeMimeType(found.mime);
  // Text formats are judged in text-formats.ts, where they get a charset.
  if (!mimeType || mimeType.startsWith("text/") || mimeType === "application/xml") return undefined;
  if (mimeType.startsWith("image/heif") && listsAvifBrand(head)) return AVIF;
  return formatInside(head, mimeType, name) ?? { mimeType, extension: found.ext.toLowerCase() };
}

/** An AVIF may give the generic HEIF brand first and its own among the compatible ones. */
function listsAvifBrand(head: Uint8Array): boolean {
  const brands = latin1(head.subarray(16, Math.min(View.from(head).u32be(0), 256)));
  return /^(.{4})*avi[fs]/s.test(brands);
}
