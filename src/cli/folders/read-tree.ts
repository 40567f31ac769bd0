// Finds the files of a folder on disk that `put` uploads.

import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { readdir, readFile, realpath } from "node:fs/promises";
import { homedir } from "node:os";
import { join, relative, resolve, sep } from "node:path";
import { type Choosing, chooseFiles, type TreeEntry } from "../../client/folders/choose-files.ts";
import type { LeftOut, LocalFile } from "../../client/folders/stored-paths.ts";
import { repositoryOf } from "../folder.ts";

/** Empty where git is not installed or has no answer. */
const askGit = (cwd: string, ...args: string[]): string =>
  spawnSync("git", ["-C", cwd, ...args], { encoding: "utf8" }).stdout?.trim() ?? "";

/** The user's and the repository's ignore files, and each `.gitignore` between the repository's top and `dir`. */
function rulesAbove(dir: string): Pick<Choosing, "start" | "inherited"> {
  const root = repositoryOf(dir);
  if (root === undefined) return {};
  const start = relative(root, dir).split(sep).filter(Boolean);
  const usual = join(process.env.XDG_CONFIG_HOME || join(homedir(), ".config"), "git", "ignore");
  const places = [
    { base: [], path: askGit(root, "config", "--path", "core.excludesFile") || usual },
    { base: [], path: askGit(root, "rev-parse", "--git-path", "info/exclude") || ".git/info/exclude" },
    ...start.map((_, depth) => ({ base: start.slice(0, depth), path: join(...start.slice(0, depth), ".gitignore") })),
  ];
  const inherited = places
    .filter(({ path }) => existsSync(resolve(root, path)))
    .map(({ base, path }) => ({ base, text: readFileSync(resolve(root, path), "utf8") }));
  return { start, inherited };
}

/**
 * Each `file` is a path with no link in it. A link counts only if it leads to a file that is uploaded anyway, so that
 * none can bring in what is outside, hidden or ignored.
 */
export async function readTree(
  dir: string,
  { withIgnored, onUnreadable }: { withIgnored?: boolean; onUnreadable(error: unknown): void },
): Promise<{ files: LocalFile<string>[]; leftOut: LeftOut }> {
  const links = new Set<string>();
  async function entriesOf(folder: string): Promise<TreeEntry<string>[]> {
    const found = await readdir(folder, { withFileTypes: true }).catch((error: unknown) => void onUnreadable(error));
    return (found ?? []).map((entry) => {
      const { name } = entry;
      const path = join(folder, name);
      if (entry.isDirectory()) return { name, kind: "folder", entries: () => entriesOf(path) };
      if (entry.isSymbolicLink()) links.add(path);
      else if (!entry.isFile()) return { name, kind: "other" };
      return { name, kind: "file", file: path, text: () => readFile(path, "utf8") };
    });
  }

  const top = realpathSync(dir);
  const ignoresCase = process.platform !== "linux";
  const rulesOf = (below: string[]): string[] =>
    rulesAbove(join(top, ...below)).inherited?.map(({ text }) => text) ?? [];
  const chosen = await chooseFiles(await entriesOf(top), { ...rulesAbove(top), rulesOf, ignoresCase, withIgnored });
  const uploaded = new Set(chosen.files.map(({ file }) => file));
  const files: LocalFile<string>[] = [];
  for (const { parts, file } of chosen.files) {
    const target = links.has(file) ? await realpath(file).catch(() => "") : file;
    if (uploaded.has(target)) files.push({ parts, file: target });
    else chosen.leftOut.special++;
  }
  return { files, leftOut: chosen.leftOut };
}
