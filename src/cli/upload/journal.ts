// Remembers the uploads that were begun, so that a later run can resume them.
import { rmSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { DAY_MS } from "../../contract/limits.ts";
import { messageOf, warn } from "../cli-error.ts";
import { pathsIn } from "../folder.ts";
import { sha256Hex } from "../secrets.ts";
import { readJsonFile, writeAtomically } from "../text-files.ts";
import { statePath } from "../user-folders.ts";

/** An upload that was begun. Its URL lets anyone finish it, so only the user may read the entry. */
export interface OpenUpload {
  id: string;
  uploadUrl: string;
}

/** The registry has abandoned an upload by this age. */
const STALE_MS = 2 * DAY_MS;

/** The file for an upload's entry. An upload is resumed only if `identity` is the same. */
export const entryFile = (identity: unknown): string =>
  join(statePath("uploads"), `${sha256Hex(JSON.stringify(identity))}.json`);

export function readEntry(file: string): OpenUpload | undefined {
  const entry = readJsonFile<OpenUpload>(file);
  return entry && URL.canParse(entry.uploadUrl) ? entry : undefined;
}

export function writeEntry(file: string, { id, uploadUrl }: OpenUpload): void {
  try {
    writeAtomically(file, JSON.stringify({ id, uploadUrl }));
    for (const other of pathsIn(statePath("uploads"))) {
      const writtenAt = statSync(other, { throwIfNoEntry: false })?.mtimeMs ?? 0;
      if (Date.now() - writtenAt > STALE_MS) rmSync(other, { force: true });
    }
  } catch (error) {
    warn(`another run won't be able to resume this upload: ${messageOf(error)}`);
  }
}

/** It fails only where the entry could not be written either. */
export const removeEntry = (file: string): Promise<void> => rm(file).catch(() => undefined);
