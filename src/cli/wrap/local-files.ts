import { createReadStream, lstatSync, mkdtempSync, openAsBlob, rmSync, statSync } from "node:fs";
import { mkdir, mkdtemp, rm, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { runAfterExit } from "../../../scripts/bootstrap/processes.js";
import { SECOND_MS } from "../../contract/limits.ts";
import type { InputFiles, KeepCopy } from "../../relay/host.ts";
import { localName } from "../client/save.ts";
import { pathsIn } from "../folder.ts";
import { statePath } from "../user-folders.ts";

type Content = Uint8Array | AsyncIterable<Uint8Array>;

const PRIVATE_FOLDER = 0o700;
const PRIVATE_FILE = { mode: 0o600, flag: "wx" };
const TEMPORARY_COPY_PREFIX = "artifact-unstored-";
const INPUT_FOLDER_PREFIX = ".artifact-inputs-";

/** Each file has a folder of its own, so that it can have its own name. */
async function newPath(parent: string, prefix: string, name: string): Promise<string> {
  return join(await mkdtemp(join(parent, prefix)), localName({ id: "file", name }));
}

/**
 * Saves a private copy that outlives the session. If the home folder is not writable, it goes in the temporary folder.
 */
async function keepPrivately(name: string, content: Content): Promise<string> {
  const parent = statePath("unstored");
  const path = await mkdir(parent, { recursive: true, mode: PRIVATE_FOLDER })
    .then(() => newPath(parent, `${new Date().toISOString().slice(0, 10)}-`, name))
    .catch(() => newPath(tmpdir(), TEMPORARY_COPY_PREFIX, name));
  await writeFile(path, content, PRIVATE_FILE);
  return path;
}

export const keepCopy: KeepCopy = ({ name, bytes }) => keepPrivately(name, bytes);

export function listPrivateCopies(): { path: string; size: number }[] {
  const folders = [...pathsIn(statePath("unstored")), ...pathsIn(tmpdir(), new RegExp(`^${TEMPORARY_COPY_PREFIX}`))];
  return folders.flatMap((folder) => pathsIn(folder)).map((path) => ({ path, size: lstatSync(path).size }));
}

export function folderOfRoot(rootUri: string | undefined): string | undefined {
  try {
    return fileURLToPath(rootUri ?? "");
  } catch {
    // There is no root, or it is on another machine.
    return undefined;
  }
}

export class SessionFiles implements InputFiles {
  /** The session's folder in each parent folder. */
  readonly #folders = new Map<string, string>();

  #folderIn(parent: string): string {
    const known = this.#folders.get(parent);
    if (known && statSync(known, { throwIfNoEntry: false })) return known;
    const folder = mkdtempSync(join(parent, INPUT_FOLDER_PREFIX));
    process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
    runAfterExit('rm -rf -- "$1"', folder);
    this.#folders.set(parent, folder);
    return folder;
  }

  #folderFor(rootUri: string | undefined): string {
    try {
      return this.#folderIn(folderOfRoot(rootUri) ?? tmpdir());
    } catch {
      return this.#folderIn(tmpdir());
    }
  }

  async create(name: string, chunks: AsyncIterable<Uint8Array>, rootUri: string | undefined): Promise<string> {
    const path = await newPath(this.#folderFor(rootUri), "input-", name);
    await this.overwrite(path, chunks);
    return path;
  }

  async overwrite(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
    await rm(path, { force: true });
    await mkdir(dirname(path), { recursive: true, mode: PRIVATE_FOLDER });
    // Each time, since `git clean` may have taken the whole folder away.
    await writeFile(join(dirname(dirname(path)), ".gitignore"), "*\n");
    await writeFile(path, chunks, PRIVATE_FILE);
    // File times move in steps. With an earlier time, even a write in the same instant changes the stamp.
    const earlier = new Date(Date.now() - 2 * SECOND_MS);
    await utimes(path, earlier, earlier);
  }

  stamp(path: string): string | undefined {
    const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
    return stats?.isFile() ? [stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join() : undefined;
  }

  open(path: string): Promise<Blob> {
    return openAsBlob(path);
  }

  keepCopy(path: string): Promise<string> {
    return keepPrivately(basename(path), createReadStream(path));
  }
}
