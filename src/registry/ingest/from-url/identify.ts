// Names a downloaded file, and checks that it is the file that was asked for. Servers often answer 200 with a sign-in
// page, a preview or an error instead.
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

/** A text with one of these Content-Types may be an error message, unless the expected name has a matching extension. */
const MESSAGE_TYPES: [type: RegExp, extension: RegExp, words: string][] = [
  [/^text\/html/i, PAGE_EXTENSION, "HTML"],
  [/^application\/(problem\+)?json/i, /\.(\w*json\w?|ipynb|map)$/i, "JSON"],
];

export interface Expected {
  address: URL;
  /** The name that the file will have, whatever the reply says. */
  name?: string;
  /** The name that came with an attachment. It wins over the reply's. */
  suggestedName?: string;
  mimeType?: string;
  sha256?: string;
}

/** Returns the download under its best name. Throws if it is a page or a message in place of the expected file. */
export async function identify(download: Download, expected: Expected): Promise<IncomingFile & { warning?: string }> {
  const { source, url, length } = download;
  // The five characters leave room to add ".html".
  const usable = (names: (string | undefined)[]): string[] =>
    names.map((name) => cleanFileName(name ?? "")).filter((name) => name !== "" && name.length <= MAX_NAME_CHARS - 5);
  const inPaths = usable([nameInPath(expected.address), nameInPath(url)]);
  // A Content-Disposition that was not UTF-8 has lost letters by now, so a name in the path is better.
  const isGarbled = download.name?.includes("\ufffd") && inPaths.some(tellsFormat);
  const givenNames = usable([expected.suggestedName, isGarbled ? "" : (download.name ?? "")]);
  const [givenName] = givenNames;
  const name = givenName ?? inPaths.find(tellsFormat) ?? usable([nameInPath(expected.address)])[0];

  const media = await detect(source, { declaredType: download.declaredType });
  const start = new TextDecoder().decode((await source.peek(KIB)).subarray(0, KIB));
  // PHP labels whatever it sends as HTML, even a CSV, so a page must also begin like one.
  const isPage = isPageType(media.mimeType) && /^\s*(<|$)/.test(start);
  const expectedName = [expected.name, ...givenNames, ...inPaths].find(tellsFormat) ?? "";
  const isWrong = isPage
    ? (expectedName !== "" && !PAGE_EXTENSION.test(expectedName)) || expected.mimeType !== undefined
    : media.kind === "text" && BINARY_EXTENSION.test(expectedName);
  // A given `sha256` is checked later and settles it. A caller who gives HTML as `mimeType` wants a page.
  const isVouchedFor = expected.sha256 !== undefined || (isPage && isPageType(expected.mimeType));
  if (isWrong && !isVouchedFor) {
    const file = expectedName ? `a .${extensionOf(expectedName)} file` : "the file";
    throw fetchFailed(
      `${url.origin} answered with ${isPage ? "a web page" : "text"} in place of ${file}, so nothing was stored. It may be a sign-in page, a preview or an error. Use the file's direct address, or to keep this answer give a name that ends in ${isPage ? ".html" : ".txt"}.`,
    );
  }

  const baseName = givenName ?? (media.kind === "text" && !isPage ? name : name?.replace(SCRIPT_EXTENSION, ""));
  const [, extension, words] = MESSAGE_TYPES.find(([type]) => type.test(download.declaredType ?? "")) ?? [];
  const isDoubtful =
    !isPage && !isVouchedFor && media.kind === "text" && expectedName !== "" && extension?.test(expectedName) === false;
  return {
    warning: isDoubtful
      ? `${url.origin} labelled its answer as ${words}, not as a .${extensionOf(expectedName)} file. Check that it is not an error or a request to sign in.`
      : undefined,
    source,
    length,
    name: isPage && baseName && !PAGE_EXTENSION.test(baseName) && !expected.sha256 ? `${baseName}.html` : baseName,
    declaredType: isPage ? download.declaredType : download.declaredType?.replace(/^text\/html/i, "text/plain"),
  };
}
