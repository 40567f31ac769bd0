import { existsSync, mkdirSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { CliError, usageError } from "./cli-error.ts";

/** Returns false if the path does not exist. Throws if it exists and is not a folder. */
export function folderExists(dir: string): boolean {
  if (dir === "") throw usageError("the folder's name is empty");
  const found = statSync(dir, { throwIfNoEntry: false });
  if (found && !found.isDirectory()) throw new CliError(`${dir} is not a folder`);
  return found !== undefined;
}

/** The whole paths of the entries of `dir` whose names match. A folder that is missing or unreadable has none. */
export function pathsIn(dir: string, named = /^/): string[] {
  try {
    return readdirSync(dir).flatMap((name) => (named.test(name) ? join(dir, name) : []));
  } catch {
    return [];
  }
}

export function ensurePrivateFolder(dir: string): void {
  if (!folderExists(dir)) mkdirSync(dir, { recursive: true, mode: 0o700 });
}

/** The top of the git repository that `dir` is in. */
export function repositoryOf(dir: string): string | undefined {
  if (existsSync(join(dir, ".git"))) return dir;
  return dirname(dir) === dir ? undefined : repositoryOf(dirname(dir));
}

/** The path without links in it. It need not exist. */
export const realPathOf = (path: string): string => (existsSync(path) ? realpathSync(path) : resolve(path));
