import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import type { ClientId } from "../../client/mcp-configs.ts";
import { pathsIn } from "../folder.ts";
import { sha256Hex } from "../secrets.ts";
import { readJsonFile, readText, writeAtomically } from "../text-files.ts";
import { dataPath } from "../user-folders.ts";

interface FileRecord {
  client: ClientId;
  path: string;
  /** The hashes of the backup, if there was a file to back up, and of what `setup` made of it. */
  before?: string;
  after: string;
}

const RECORD = "record";

const hashOf = (text: string | undefined): string | undefined => (text === undefined ? undefined : sha256Hex(text));

const folderFor = (path: string): string =>
  join(dataPath("setup"), `${basename(path)}-${sha256Hex(path).slice(0, 12)}`);

const backupOf = (path: string): string => join(folderFor(path), basename(path));

const readRecord = (folder: string): FileRecord | undefined => readJsonFile(join(folder, RECORD));

/**
 * Undefined if there is no backup, or it is damaged. `--undo` then works from the client's file alone.
 * `text` is undefined if `setup` created the file. `isUntouched` says whether `current` is just what `setup` wrote.
 */
export function readBackup(path: string, current?: string): { text?: string; isUntouched: boolean } | undefined {
  const record = readRecord(folderFor(path));
  const text = readText(backupOf(path));
  return record && record.before === hashOf(text) ? { text, isUntouched: hashOf(current) === record.after } : undefined;
}

export function saveBackup(client: ClientId, path: string, before: string | undefined, after: string): void {
  if (before === undefined) rmSync(backupOf(path), { force: true });
  else writeAtomically(backupOf(path), before);
  const record = { client, path, before: hashOf(before), after: hashOf(after) };
  writeAtomically(join(folderFor(path), RECORD), `${JSON.stringify(record, null, 2)}\n`);
}

export const dropBackup = (path: string): void => rmSync(folderFor(path), { recursive: true, force: true });

export const recordedFiles = (): Pick<FileRecord, "client" | "path">[] =>
  pathsIn(dataPath("setup"))
    .flatMap((folder) => readRecord(folder) ?? [])
    .map(({ client, path }) => ({ client, path }));
