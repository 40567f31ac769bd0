import { log } from "../platform/log.ts";
import { detectMedia } from "./detect.ts";

/** What the Images binding takes; AVIF only on the Enterprise plan. */
const READABLE_TYPE = /^image\/(png|jpeg|gif|webp|tiff|avif|heic|heif|svg\+xml)$/;
const MAX_SOURCE_BYTES = 20_000_000;
const MAX_SOURCE_PIXELS = 100_000_000;

/** 196,000 characters of base64, which leaves room for the rest of a 200,000-byte result. */
const MAX_PREVIEW_BYTES = 147_000;
/** The binding's error once the month's free transformations are used up. */
const ALLOWANCE_SPENT = 9423;
const MAX_ATTEMPTS = 5;
const MODEL_TYPE = /^image\/(png|jpeg|webp)$/;

export interface Region {
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface PreviewSource {
  mimeType: string;
  size: number;
  width?: number | null | undefined;
  height?: number | null | undefined;
  /** The part to show, of the upright image. */
  region?: Region | undefined;
}

export interface Preview {
  bytes: Uint8Array;
  mimeType: string;
  width: number;
  height: number;
}

export function canPreview({ mimeType, size, width, height }: PreviewSource): boolean {
  return READABLE_TYPE.test(mimeType) && size <= MAX_SOURCE_BYTES && (width ?? 0) * (height ?? 0) <= MAX_SOURCE_PIXELS;
}

/**
 * A small, upright still of an image, or undefined when the binding cannot make one.
 * `open` is called again for each smaller attempt at an image that compresses badly; its errors pass through.
 */
export async function previewImage(
  images: ImagesBinding,
  open: () => Promise<ReadableStream<Uint8Array>>,
  source: PreviewSource,
  maxSide: number,
  onAllowanceSpent?: () => void,
): Promise<Preview | undefined> {
  if (!canPreview(source)) return undefined;
  // JPEG would turn transparent areas black, so it serves only sources that have none.
  const format = source.mimeType === "image/jpeg" ? "image/jpeg" : "image/webp";
  let side = maxSide;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const whole = await open();
    let bytes: Uint8Array;
    try {
      // The binding applies the EXIF orientation by itself.
      const part = images.input(await cutOut(images, whole, source));
      const scaled = part.transform({ width: side, height: side, fit: "scale-down" });
      bytes = await (await scaled.output({ format, quality: 80, anim: false })).response().bytes();
    } catch (error) {
      const code = error instanceof Error && "code" in error ? Number(error.code) : undefined;
      log("warn", code === ALLOWANCE_SPENT ? "preview.allowance_spent" : "preview.failed", { code });
      if (code === ALLOWANCE_SPENT) onAllowanceSpent?.();
      return undefined;
    }
    // The deployed binding may answer in another format than the one asked for: it leaves an SVG as it is.
    const { mimeType, width, height } = await detectMedia(bytes, { complete: true });
    if (!MODEL_TYPE.test(mimeType) || !width || !height) return undefined;
    if (bytes.length <= MAX_PREVIEW_BYTES) return { bytes, mimeType, width, height };
    // The byte size grows with the area. The local binding ignores `quality`, so only scaling down works everywhere.
    const shrink = 0.95 * Math.sqrt(MAX_PREVIEW_BYTES / bytes.length);
    side = Math.max(1, Math.floor(Math.max(width, height) * shrink));
  }
  return undefined;
}

/**
 * Cuts a region out, one side at a time. The local binding has no `trim`, and applies only the last resize of a call,
 * so each cut is a call of its own.
 */
async function cutOut(
  images: ImagesBinding,
  whole: ReadableStream<Uint8Array>,
  source: PreviewSource,
): Promise<ReadableStream<Uint8Array>> {
  if (!source.region) return whole;
  const { x, y, width, height } = source.region;
  const [fullWidth, fullHeight] = [source.width ?? 0, source.height ?? 0];
  const cuts = [
    y + height < fullHeight && ({ width: fullWidth, height: y + height, gravity: "top" } as const),
    y > 0 && ({ width: fullWidth, height, gravity: "bottom" } as const),
    x + width < fullWidth && ({ width: x + width, height, gravity: "left" } as const),
    x > 0 && ({ width, height, gravity: "right" } as const),
  ];
  let stream = whole;
  for (const cut of cuts.filter((each) => each !== false)) {
    // As a PNG, a large photo would be too large for the next call.
    const isLargePhoto = source.mimeType !== "image/png" && 4 * cut.width * cut.height > MAX_SOURCE_BYTES;
    const format = isLargePhoto ? "image/jpeg" : "image/png";
    const rest = images.input(stream).transform({ ...cut, fit: "crop" });
    stream = (await rest.output({ format, anim: false, ...(isLargePhoto && { quality: 95 }) })).image();
  }
  return stream;
}
