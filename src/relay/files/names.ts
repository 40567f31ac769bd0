// What a stored file is called.
import { cleanFileName } from "../../contract/file-name.ts";
import { normalizeMimeType } from "../../contract/kinds.ts";
import { MAX_NAME_CHARS } from "../../contract/limits.ts";
import { extensionByContent } from "../../media/signatures.ts";
import type { JsonText } from "../json/text.ts";
import type { FoundFile } from "./found-file.ts";

const EXTENSION = /\.([a-z][a-z0-9]{0,6}|7z)$/i;
const LONGEST_PATH = 2048;
/** Each file of a result is compared with each of these. */
const MOST_NAMES = 100;
/** Other extensions that a file of the same type goes by. */
const ALSO_CALLED: Record<string, RegExp> = {
  jpg: /^jpeg$/,
  jpeg: /^jpg$/,
  tif: /^tiff$/,
  heic: /^heif$/,
  mp4: /^m4[av]$/,
  webm: /^mkv$/,
  ogg: /^(og[av]|opus)$/,
  gz: /^tgz$/,
  sqlite: /^(db|sqlite3)$/,
  doc: /^(xls|ppt|msg)$/,
  zip: /^((doc|xls|ppt)[xm]|od[tspg]|epub|jar|apk|whl)$/,
  json: /^(\w*json\w*|ipynb|lock|map|har)$/,
};
/** Of files that are not text. What a tool reads out of one is not that file. */
const BINARY_EXTENSION = new RegExp(
  `^(${[
    "a?png|jpe?g|gif|webp|avif|hei[cf]|jxl|tiff?|bmp|ico|psd",
    "mp[34]|m4[av]|wav|flac|og[gav]|opus|aac|aiff?|midi?|mov|webm|mkv|avi",
    "pdf|(doc|xls|ppt)[xmb]?|od[tspg]|epub|msg|pages|numbers",
    "sqlite3?|db|duckdb|parquet|woff2?|[ot]tf|wasm|glb|exe|dll|so|bin",
    "zip|t?gz|bz2|xz|zst|7z|rar|tar|jar|apk|whl",
  ].join("|")})$`,
);
/** Of text files that are neither base64 nor JSON, so that no whole string in their text is a file. */
const PLAIN_EXTENSION = /^([ct]sv|md|html?|xml|svg|ya?ml|toml|css|[jt]sx?|py|r|rs|go|java|sh|sql|tex|mmd|dot|puml)$/;
const SUBTYPE_EXTENSIONS: Record<string, string> = { plain: "txt", markdown: "md", mpeg: "mp3", javascript: "js" };

const extensionOf = (name: string): string => EXTENSION.exec(name)?.[1]?.toLowerCase() ?? "";

/** The last part of a path, or of a URL's path. */
function baseName(address: string): string {
  if (address.length > LONGEST_PATH || /^data:|\n/.test(address)) return "";
  if (!/^[a-z][\w+.-]+:\/\//i.test(address)) return cleanFileName(address);
  const path = address.replace(/^https?:\/\/[^/]*|^[^/]*\/\//i, "").replace(/[?#].*/, "");
  try {
    return cleanFileName(decodeURIComponent(path));
  } catch {
    return cleanFileName(path);
  }
}

export const hasExtension = (address: string): boolean => EXTENSION.test(baseName(address));

export function isTextName(address: string): boolean {
  const extension = extensionOf(baseName(address));
  return PLAIN_EXTENSION.test(extension) || /^(txt|log|json)$/.test(extension);
}

/** An argument that could name a file. */
export interface NamedArgument {
  name: string;
  /** It is a path on disk. `selector: "div.main"` and `host: "example.com"` only look like file names. */
  isPath: boolean;
}

/** Whether an argument names a file on disk, by its key or by its own form. */
export function isPathArgument(key: string, value: string): boolean {
  if (value.length > LONGEST_PATH || /\n|^(?!file:)[a-z][\w+.-]+:\/\//i.test(value)) return false;
  if (/(dir|directory|folder|cwd|root)s?$/i.test(key)) return false;
  return /(path|file|filename|file_name)s?$/i.test(key) || /^(file:|[.~]{0,2}\/|[a-z]:\\)\S/i.test(value);
}

export function namesAmong(args: JsonText | undefined): NamedArgument[] {
  const names = (args?.strings() ?? []).flatMap(({ json, key, isKey }) => {
    const value = isKey || json.length > LONGEST_PATH ? "" : (json.string ?? "");
    const name = baseName(value);
    const isPath = name !== "" && isPathArgument(key, value);
    return isPath || (EXTENSION.test(name) && !name.includes("@")) ? { name, isPath } : [];
  });
  return names.slice(0, MOST_NAMES);
}

function extensionFor({ bytes, mimeType = "", source = "", isText }: FoundFile): string {
  const certain = isText ? undefined : extensionByContent(bytes);
  if (certain) return certain;
  // Where the bytes don't tell the type, a given extension knows better than a declared type.
  const given = extensionOf(baseName(source));
  if (given && !(isText && BINARY_EXTENSION.test(given))) return given;
  const subtype = normalizeMimeType(mimeType)?.replace(/^.*\/(x-)?|\+xml$/g, "") ?? "";
  return SUBTYPE_EXTENSIONS[subtype] ?? (/^[a-z0-9]{2,6}$/.test(subtype) ? subtype : isText ? "txt" : "bin");
}

const endsIn = (name: string, extension: string): boolean =>
  extensionOf(name) === extension || ALSO_CALLED[extension]?.test(extensionOf(name)) === true;

/** Plain text fits the path of any text file. */
const fits = ({ name, isPath }: NamedArgument, extension: string): boolean =>
  endsIn(name, extension) || (extension === "txt" && isPath && !BINARY_EXTENSION.test(extensionOf(name)));

/**
 * Whether a file that was found in a result is probably part of the text of a file that the call names, such as an
 * image in a notebook. It is not if it is that very file, in base64.
 */
export function isInsideNamedFile(file: FoundFile, args: NamedArgument[]): boolean {
  const textFiles = args.filter(
    ({ name, isPath }) => isPath && ![BINARY_EXTENSION, PLAIN_EXTENSION].some((kind) => kind.test(extensionOf(name))),
  );
  const extension = textFiles.length > 0 ? extensionFor(file) : "";
  return textFiles.some(({ name }) => name !== baseName(file.source ?? "") && !endsIn(name, extension));
}

/** Names the files of one result, each differently: by its own name, else by an argument that fits, else by the tool. */
export function namer(tool: string | undefined, args: NamedArgument[]): (file: FoundFile) => string {
  const taken = new Set<string>();
  const copies = new Map<string, number>();

  function wantedName(file: FoundFile): string {
    const extension = extensionFor(file);
    const own = baseName(file.source ?? "");
    if (own && endsIn(own, extension)) return own;
    if (own) return `${/^(gz|bz2|xz|zst)$/.test(extension) ? own : own.replace(EXTENSION, "")}.${extension}`;
    const fitting = args.filter((argument) => fits(argument, extension));
    // A text that was made from several files is none of them.
    const argument = file.isText && fitting.length > 1 ? undefined : fitting.find(({ name }) => !taken.has(name));
    return argument?.name ?? `${cleanFileName(tool ?? "") || "file"}.${extension}`;
  }

  return (file) => {
    const wanted = wantedName(file);
    const ending = EXTENSION.exec(wanted)?.[0] ?? "";
    const stem = cleanFileName(wanted.slice(0, Math.min(wanted.length - ending.length, MAX_NAME_CHARS - 16)));
    let name = stem + ending;
    for (let copy = copies.get(wanted) ?? 2; taken.has(name); copies.set(wanted, ++copy)) {
      name = `${stem}-${copy}${ending}`;
    }
    taken.add(name);
    return name;
  };
}
