import { kindOf } from "../contract/kinds.ts";
import { binaryFormat, commonBinaryFormat } from "./binary-formats.ts";
import { CharsetWatcher } from "./charset.ts";
import { declaredCharset, headerCharset } from "./declared-charset.ts";
import { isUtf8, utf16Charset } from "./decode-text.ts";
import { withDimensions } from "./dimensions.ts";
import type { Format, MediaInfo } from "./media-info.ts";
import { DETECTION_BYTES, headSource } from "./sizes/source.ts";
import { svgSize } from "./sizes/svg.ts";
import { hintedTextFormat, textFormat } from "./text-formats.ts";

export type { MediaInfo } from "./media-info.ts";
export { DETECTION_BYTES };

const UNKNOWN: Format = { mimeType: "application/octet-stream", extension: "bin" };

export interface DetectionHints {
  declaredType?: string | null | undefined;
  name?: string | null | undefined;
  /** The head is the whole file. If not, follow up with `CharsetWatcher` and `refineDimensions`. */
  complete: boolean;
}

/** Control characters but for bell, backspace, tab, the breaks, the DOS end mark and escape, which logs hold. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is counted
const ODD_CONTROLS = /[\x01-\x06\x0e-\x19\x1c-\x1f]/g;
/** Random bytes hold nine times as many. */
const MAX_CONTROL_SHARE = 0.01;

/** A few NULs, or many control characters, make a file text only if its sender says so. */
function looksLikeText(text: string): "yes" | "perhaps" | "no" {
  const nuls = text.length - text.replaceAll("\0", "").length;
  const controls = text.length - text.replace(ODD_CONTROLS, "").length;
  if (nuls > text.length / 2 || (nuls > 0 && controls > 0)) return "no";
  return nuls === 0 && controls <= text.length * MAX_CONTROL_SHARE ? "yes" : "perhaps";
}

function describe({ mimeType, extension }: Format): MediaInfo {
  return { mimeType, kind: kindOf(mimeType), extension };
}

/**
 * Detects a file's type from its bytes. The declared type and the name only choose among formats that the bytes allow.
 * One exception: valid UTF-8 that is declared as UTF-8 text is always text, because a string may contain anything.
 */
export async function detectMedia(head: Uint8Array, hints: DetectionHints): Promise<MediaInfo> {
  const { complete } = hints;
  const [declaredType, name] = [hints.declaredType ?? "", hints.name ?? ""];
  // Always examine the same number of bytes, so that streamed and buffered uploads get the same result.
  const start = head.subarray(0, DETECTION_BYTES);
  const hinted = hintedTextFormat(declaredType, name);
  const sentCharset = headerCharset(declaredType);
  const isString = hinted !== undefined && sentCharset === "utf-8" && isUtf8(start);
  const common = commonBinaryFormat(start);
  if (common && !isString) return withDimensions(describe(common), headSource(head, complete));
  if (head.length === 0) return hinted ? { ...describe(hinted), charset: "utf-8" } : describe(UNKNOWN);

  // Until `CharsetWatcher` has decided, "utf-8" stands for every charset that agrees with ASCII.
  const sentUtf16 =
    sentCharset?.startsWith("utf-16") && (start.includes(0) || !isUtf8(start)) ? sentCharset : undefined;
  const charset = (!isString && (utf16Charset(start) ?? sentUtf16)) || "utf-8";
  const text = new TextDecoder(charset).decode(start);
  // Check for text first, since many binary signatures are ordinary words: "BMW", "MZ", "ID3", "solid ".
  const isText = isString ? "yes" : looksLikeText(text);
  const binary = isText === "yes" ? undefined : await binaryFormat(start, name);
  if (binary) return withDimensions(describe(binary), headSource(head, complete));
  if (isText === "no" || (isText === "perhaps" && !hinted)) return describe(UNKNOWN);

  const found = describe(common ?? textFormat(text, hinted));
  // A string that only opens like a PDF or an SVG stays the text that its name says it is.
  const info = isString && found.kind !== "text" && hintedTextFormat("", name) ? describe(hinted) : found;
  // RTF and PostScript are written in ASCII but name their own encoding.
  if (info.kind === "document" && !isString) return info;
  const provisional = {
    ...info,
    charset,
    declaredCharset: charset === "utf-8" && !isString ? declaredCharset(sentCharset, info.mimeType, text) : undefined,
    ...(info.kind === "image" ? svgSize(text) : undefined),
  };
  if (!complete) return provisional;
  const watcher = new CharsetWatcher(provisional);
  watcher.push(head);
  return watcher.finish();
}
