// What a downloaded file is called, and whether it is the file at all. Servers answer 200 with a sign-in page, a preview
// or an error, where a file was asked for.
import { cleanFileName } from "../../../contract/file-name.ts";
import { KIB, MAX_NAME_CHARS } from "../../../contract/limits.ts";
import { nameInPath, SCRIPT_EXTENSION, tellsFormat } from "../../../contract/name-in-path.ts";
import { extensionOf } from "../../../media/file-name.ts";
import { fetchFailed } from "../../../platform/outbound/fetch-untrusted.ts";
import { detect } from "../bytes/inspect.ts";
import type { IncomingFile } from "../steps/receive.ts";
import type { Download } from "./download.ts";

const PAGE_EXTENSION = /\.[sx]?html?$/i;
/** Common formats that are never text. */
const BINARY_EXTENSION =
  /\.(pdf|docx?|xlsx|pptx?|od[tsp]|epub|zip|tar|t?gz|7z|png|jpe?g|gif|webp|mp[34]|mov|wav|parquet)$/i;

export const isPageType = (mimeType = ""): boolean => /^(text\/html|application\/xhtml\+xml)/i.test(mimeType);

/** A text that is labelled as one of these may be the server's own message, unless its name says the same. */
const MESSAGE_TYPES: [type: RegExp, extension: RegExp, words: string][] = [
  [/^text\/html/i, PAGE_EXTENSION, "HTML"],
  [/^application\/(problem\+)?json/i, /\.(\w*json\w?|ipynb|map)$/i, "JSON"],
];

export interface Expected {
  address: URL;
  /** The name that the file will have, whatever the reply says. */
  name?: string;
  /** What the caller's own client calls the file. */
  suggestedName?: string;
  mimeType?: string;
  sha256?: string;
}

/** Returns the download under its best name. Throws if it is a page or a message in place of the expected file. */
export async function identify(download: Download, expected: Expected): Promise<IncomingFile & { warning?: string }> {
  const { source, url, length } = download;
  const usable = (names: (string | undefined)[]): string[] =>
    names.map((name) => cleanFileName(name ?? "")).filter((name) => name !== "" && name.length <= MAX_NAME_CHARS - 5);
  const inPaths = usable([nameInPath(expected.address), nameInPath(url)]);
  // A header in another charset than UTF-8 has lost letters by now.
  const isGarbled = download.name?.includes("\ufffd") && inPaths.some(tellsFormat);
  const labels = usable([expected.suggestedName, isGarbled ? "" : (download.name ?? "")]);
  const [label] = labels;
  const name = label ?? inPaths.find(tellsFormat) ?? usable([nameInPath(expected.address)])[0];

  const media = await detect(source, { declaredType: download.declaredType });
  const start = new TextDecoder().decode((await source.peek(KIB)).subarray(0, KIB));
  // PHP labels whatever it sends as HTML, a CSV too.
  const isPage = isPageType(media.mimeType) && /^\s*(<|$)/.test(start);
  const wanted = [expected.name, ...labels, ...inPaths].find(tellsFormat) ?? "";
  const isWrong = isPage
    ? (wanted !== "" && !PAGE_EXTENSION.test(wanted)) || expected.mimeType !== undefined
    : media.kind === "text" && BINARY_EXTENSION.test(wanted);
  // A hash decides by itself, and a caller who names the type knows what is coming.
  const isVouchedFor = expected.sha256 !== undefined || (isPage && isPageType(expected.mimeType));
  if (isWrong && !isVouchedFor) {
    const file = wanted ? `a .${extensionOf(wanted)} file` : "the file";
    throw fetchFailed(
      `${url.origin} answered with ${isPage ? "a web page" : "text"} in place of ${file}, so nothing was stored. It may be a sign-in page, a preview or an error. Use the file's direct address, or to keep this answer give a name that ends in ${isPage ? ".html" : ".txt"}.`,
    );
  }

  const stem = label ?? (media.kind === "text" && !isPage ? name : name?.replace(SCRIPT_EXTENSION, ""));
  const [, extension, words] = MESSAGE_TYPES.find(([type]) => type.test(download.declaredType ?? "")) ?? [];
  const isDoubtful =
    !isPage && !isVouchedFor && media.kind === "text" && wanted !== "" && extension?.test(wanted) === false;
  return {
    warning: isDoubtful
      ? `${url.origin} labelled its answer as ${words}, not as a .${extensionOf(wanted)} file. Check that it is not an error or a request to sign in.`
      : undefined,
    source,
    length,
    name: isPage && stem && !PAGE_EXTENSION.test(stem) && !expected.sha256 ? `${stem}.html` : stem,
    declaredType: isPage ? download.declaredType : download.declaredType?.replace(/^text\/html/i, "text/plain"),
  };
}
