import { existsSync, lstatSync, mkdirSync, mkdtempSync, rmdirSync } from "node:fs";
import { basename, join } from "node:path";
import type { Client } from "../../client/client.ts";
import { joinPath } from "../../client/folders/stored-paths.ts";
import { CliError, warn } from "../cli-error.ts";
import { fetchOwn } from "../client/download.ts";
import { save } from "../client/save.ts";
import { alreadyExists } from "../client/scratch.ts";
import { folderExists } from "../folder.ts";
import { hasBytes } from "../upload/source.ts";
import { localPaths } from "./local-paths.ts";
import { filesIn, pathOf, type StoredFile } from "./remote.ts";
import { transferAll } from "./transfer.ts";

export interface SavedFile extends Pick<StoredFile, "id" | "size" | "sha256"> {
  path: string;
  /** The file was there already, with these bytes. */
  unchanged?: true;
}

/** It depends on the disk, not on the system, so it is tried out. */
function foldsCase(dir: string): boolean {
  const probe = mkdtempSync(join(dir, ".case-"));
  const folds = existsSync(join(dir, basename(probe).toUpperCase()));
  rmdirSync(probe);
  return folds;
}

/** A link on the way could lead out of the target, so none is followed. */
function checkFolders(dir: string, folders: string[]): void {
  let path = dir;
  for (const folder of folders) {
    path = join(path, folder);
    const found = lstatSync(path, { throwIfNoEntry: false });
    if (!found) return;
    if (!found.isDirectory())
      throw new CliError(`${path} is ${found.isSymbolicLink() ? "a link" : "a file"}, not a folder`);
  }
}

/** Whether `path` has the file's bytes already. Throws if something else is there and may not be replaced. */
async function isThere(file: StoredFile, path: string, force: boolean): Promise<boolean> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return false;
  if (!found.isFile() && !found.isSymbolicLink()) throw new CliError(`${path} is not a regular file`);
  if (await hasBytes(path, file)) return true;
  if (!force) throw alreadyExists(path);
  return false;
}

/** Writes all that is below a folder into `dir`. Run again, it fetches only what is missing. */
export async function getFolder(
  api: Client,
  dir: string,
  flags: { folder: string; owner?: string; force?: boolean; json?: boolean },
): Promise<SavedFile[]> {
  const { folder, force = false } = flags;
  const stored = await filesIn(api, flags, true);
  if (stored.length === 0) throw new CliError(`there is no file in the folder ${folder}`, "artifact_not_found");
  if (!folderExists(dir)) mkdirSync(dir, { recursive: true });
  const disk = { foldsCase: foldsCase(dir), platform: process.platform };
  const wanted = localPaths(stored, pathOf(folder), disk).map((local) => ({
    ...local,
    path: join(dir, ...local.parts),
    size: local.file.size,
  }));
  for (const { isRenamed, file, path } of wanted) {
    if (isRenamed) warn(`${joinPath(file.folder, file.name)} (${file.id}) is saved as ${path}`);
  }
  return transferAll(wanted, flags, async ({ file, parts, path }, progress): Promise<SavedFile> => {
    const saved = { id: file.id, path, size: file.size, sha256: file.sha256 };
    checkFolders(dir, parts.slice(0, -1));
    if (await isThere(file, path, force)) return { ...saved, unchanged: true };
    await save(file, await fetchOwn(api, file.id), path, force, progress);
    return saved;
  });
}
