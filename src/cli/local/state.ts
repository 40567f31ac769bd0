import { existsSync, lstatSync, mkdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CliError, messageOf } from "../cli-error.ts";
import { PRIVATE, writeAtomically } from "../text-files.ts";

/** In the working folder. Earlier releases kept their instance there, and a deploy keeps its secrets there. */
export const WORKING_STATE_DIR = ".state";

/** Exists from when a `wrap` asks for a start until that start has ended. */
export const START_ASKED_FILE = "start-asked";

/** The one-line files of a state folder. `url`, `run` and `pid` exist while an instance runs, and after one was killed. */
export type StateFile =
  | "admin-key"
  | "client-key"
  | "signing-secret"
  | "audit-secret"
  | "encryption-secret"
  | "bucket-name"
  | "url"
  | "run"
  | "pid"
  | "port"
  | "last-deploy";

/** False for a folder that holds only a deploy's secrets, or another program's files. */
export const isStateDir = (dir: string): boolean => existsSync(join(dir, "bucket-name"));

/** The folder's `.env`, if it has one. A folder of that name is a Python environment. */
export function envFilesIn(dir: string): string[] {
  const file = join(dir, ".env");
  return existsSync(file) && statSync(file).isFile() ? [file] : [];
}

export function createStateDir(dir: string): void {
  try {
    if (!existsSync(dir) && lstatSync(dir, { throwIfNoEntry: false })) {
      throw new Error(`it is a link to ${readlinkSync(dir)}, which is gone. Put that back, or delete the link`);
    }
    const created = mkdirSync(dir, { recursive: true, mode: 0o700 }) !== undefined;
    // The folder holds keys, and may lie in somebody's repository.
    if (created) writeFileSync(join(dir, ".gitignore"), "*\n");
  } catch (error) {
    throw new CliError(`the state folder ${dir} can't be created: ${messageOf(error)}`);
  }
}

export function readStateFile(dir: string, name: StateFile): string | undefined {
  const path = join(dir, name);
  return (existsSync(path) && readFileSync(path, "utf8").trim()) || undefined;
}

/** Readable by the owner alone, and never seen half-written. */
export function writeStateFile(dir: string, name: StateFile, value: string): string {
  writeAtomically(join(dir, name), `${value}\n`, PRIVATE);
  return value;
}

export function ensureStateFile(dir: string, name: StateFile, create: () => string): string {
  return readStateFile(dir, name) ?? writeStateFile(dir, name, create());
}
