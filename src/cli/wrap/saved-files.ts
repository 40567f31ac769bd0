// Finds the screenshots, recordings and PDFs that a child server saves to disk in place of returning them. A result can
// name any path, so a file is read only if it came into being during the call.
import { constants, fstatSync, futimesSync, lstatSync, openSync, rmSync, type Stats } from "node:fs";
import { open } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { MIB } from "../../contract/limits.ts";
import { extensionByContent } from "../../media/signatures.ts";
import type { SavedFile, WatchSavedFiles } from "../../relay/host.ts";
import { JsonText } from "../../relay/json/text.ts";
import { RecentMap } from "../../relay/recent.ts";
import { folderOfRoot } from "./local-files.ts";

const MAX_SAVED_BYTES = 25 * MIB;
const EXTENSIONS =
  "png|jpe?g|gif|webp|avif|heic|jxl|tiff?|bmp|ico|svg|mp3|wav|flac|ogg|opus|aiff|m4a|mp4|mov|webm|mkv|avi|pdf";
const IS_STORED_TYPE = new RegExp(`^(${EXTENSIONS})$`);
const PATH_END = new RegExp(String.raw`\.(?:${EXTENSIONS})(?![\w-]|\.\w)`, "gi");
/** A path may hold spaces, so each of the last few words before its extension could begin it. */
const PATH_START = /(?<=^|[\s"'`(<[=,*]|:(?![/\\]))[^\s"'`(<[=,*]/g;
const MOST_WORDS = 8;
const LONGEST_PATH = 1024;
/** A listing of a large folder names thousands of files, none of them new. */
const MOST_LOOKUPS = 2000;

/** Tells the time as files are stamped with it, which can lag behind `Date.now()` by several milliseconds. */
function fileClock(): () => number {
  try {
    const path = join(tmpdir(), `artifact-clock-${process.pid}-${Math.random()}`);
    const file = openSync(path, "wx", 0o600);
    rmSync(path);
    return () => {
      futimesSync(file, 0, 0);
      return fstatSync(file).ctimeMs;
    };
  } catch {
    return Date.now;
  }
}

/** For each extension in a text, the ways to read the path that it ends, longest first. */
function* spellingsIn(text: string): Generator<string[]> {
  for (const { 0: extension, index } of text.matchAll(PATH_END)) {
    const before = text.slice(Math.max(0, index - LONGEST_PATH), index + extension.length);
    const line = before.slice(before.lastIndexOf("\n") + 1);
    const starts = [...line.matchAll(PATH_START)].slice(-MOST_WORDS);
    yield starts.map((start) => line.slice(start.index));
  }
}

function pathsFor(spelling: string, folders: string[]): string[] {
  if (spelling.startsWith("file:")) return [folderOfRoot(spelling) ?? []].flat();
  const path = spelling.replace(/^~(?=[/\\])/, () => homedir());
  return [...new Set(folders.map((folder) => resolve(folder, path)))];
}

function statOf(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    // The words were no path that this system could have.
    return undefined;
  }
}

/** Reads the very file that was judged, even if its name has been given to another since. */
async function read(path: string, judged: Stats): Promise<Uint8Array | undefined> {
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const { dev, ino, size } = await file.stat();
    if (dev !== judged.dev || ino !== judged.ino || size > MAX_SAVED_BYTES) return undefined;
    const bytes = await file.readFile();
    return IS_STORED_TYPE.test(extensionByContent(bytes) ?? "") ? bytes : undefined;
  } finally {
    await file.close();
  }
}

export function watchSavedFiles(): WatchSavedFiles {
  let now: (() => number) | undefined;
  /** The birth times of the files found so far. A tool that saves to the same path again writes into the same file. */
  const found = new RecentMap<number>();

  function isNew(path: string, stats: Stats, since: number): boolean {
    if (!stats.isFile() || stats.size > MAX_SAVED_BYTES) return false;
    return stats.birthtimeMs >= since || (found.get(path) === stats.birthtimeMs && stats.mtimeMs >= since);
  }

  function savedSince(since: number, result: JsonText, rootUri: string | undefined): SavedFile[] {
    if (result.raw.search(PATH_END) < 0) return [];
    const folders = [process.cwd(), folderOfRoot(rootUri) ?? []].flat();
    const texts = result.strings().flatMap(({ json }) => {
      const text = json.string ?? "";
      return (
        JsonText.within(text)
          ?.strings()
          .map((inner) => inner.json.string ?? "") ?? text
      );
    });
    const files = new Map<string, SavedFile>();
    let lookups = 0;
    for (const text of texts) {
      for (const spellings of spellingsIn(text)) {
        if (lookups > MOST_LOOKUPS) return [...files.values()];
        const paths = spellings.flatMap((spelling) => pathsFor(spelling, folders));
        lookups += Math.max(1, paths.length);
        for (const path of paths) {
          const stats = statOf(path);
          if (!stats || !isNew(path, stats, since)) continue;
          found.set(path, stats.birthtimeMs);
          files.set(path, { path, read: () => read(path, stats).catch(() => undefined) });
          break;
        }
      }
    }
    return [...files.values()];
  }

  return () => {
    now ??= fileClock();
    const since = now();
    return (result, rootUri) => savedSince(since, result, rootUri);
  };
}
