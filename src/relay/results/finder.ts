// Finds the files of one result: in its blocks, as whole strings, and inside texts that have to be shortened.
import { decodeBase64 } from "../files/base64.ts";
import type { FoundFile } from "../files/found-file.ts";
import { isInsideNamedFile, type NamedArgument, namesAmong } from "../files/names.ts";
import { type FileSpan, filesInside, isIdKey } from "../files/scan.ts";
import { type Position, wholeStringFiles } from "../files/whole-strings.ts";
import type { JsonText } from "../json/text.ts";
import type { ResultOptions } from "./options.ts";
import { apartFrom, byStart } from "./passage.ts";

/** V8 hashes a long string by its length alone, so a map keyed by many equally long ones would be slow. */
const sampleOf = (text: string): string =>
  [0, 1, 2, 3].map((quarter) => text.slice((quarter * text.length) / 4).slice(0, 40)).join() + text.slice(-40);

export class FileFinder {
  readonly #options: ResultOptions;
  readonly #minBytes: number;
  /** By a sample of their base64. */
  readonly #ofBlocks = new Map<string, { base64: string; file: FoundFile }>();
  #names: NamedArgument[] | undefined;

  constructor(options: ResultOptions) {
    this.#options = options;
    this.#minBytes = Math.max(1, options.minBytes);
  }

  get names(): NamedArgument[] {
    this.#names ??= namesAmong(this.#options.arguments);
    return this.#names;
  }

  /** Ask for every block first, so that their base64 is known wherever else it stands. */
  ofBlock(block: JsonText): FoundFile | undefined {
    const type = block.at("type")?.string;
    const holder = type === "resource" ? resourceOf(block) : type === "image" || type === "audio" ? block : undefined;
    const base64 = holder?.at(type === "resource" ? "blob" : "data")?.string?.trim();
    if (!holder || !base64 || base64.length < this.#minBytes) return undefined;
    // Some servers put a whole data URL where its base64 belongs.
    const bytes = decodeBase64(base64.startsWith("data:") ? base64.slice(base64.indexOf(",") + 1) : base64);
    if (!bytes || bytes.length < this.#minBytes) return undefined;
    const file = { bytes, ...aboutResource(holder) };
    this.#ofBlocks.set(sampleOf(base64), { base64, file });
    return file;
  }

  /** The block's file of which this string is a copy. */
  copyOf = (text: string): FoundFile | undefined => {
    const known = this.#ofBlocks.size > 0 ? this.#ofBlocks.get(sampleOf(text.trim())) : undefined;
    return known?.base64 === text.trim() ? known.file : undefined;
  };

  /** What is taken out of a text even while the result fits. */
  wholeStrings(text: string, position?: Position): FileSpan[] {
    const spans = wholeStringFiles(text, this.#minBytes, this.copyOf, position);
    return spans.filter(({ file }) => !isInsideNamedFile(file, this.names));
  }

  /** What is taken out of a text that has to be shortened. */
  all(text: string, position?: Position): FileSpan[] {
    if (isIdKey(position?.key ?? "")) return [];
    const whole = wholeStringFiles(text, this.#minBytes, this.copyOf, position);
    return [...whole, ...apartFrom(whole, filesInside(text, this.#minBytes))].sort(byStart);
  }
}

/** A ui:// resource is a page for the client to draw, not a file for the model. */
export function resourceOf(block: JsonText): JsonText | undefined {
  const resource = block.at("resource");
  return resource?.at("uri")?.string?.startsWith("ui://") ? undefined : resource;
}

export const aboutResource = (holder: JsonText): Pick<FoundFile, "mimeType" | "source"> => ({
  mimeType: holder.at("mimeType")?.string,
  source: holder.at("name")?.string ?? holder.at("uri")?.string,
});
