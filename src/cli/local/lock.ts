import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { CliError, messageOf } from "../cli-error.ts";
import { readStateFile } from "./state.ts";

/** The garbage collector would close a connection that nothing refers to. */
const heldLocks = new Set<DatabaseSync>();

function release(lock: DatabaseSync): void {
  if (heldLocks.delete(lock)) lock.close();
}

const isLocked = (error: unknown): boolean => messageOf(error).includes("locked");

/** The address of the instance that holds `dir`. The one that a killed instance left may be anybody's by now. */
export function runningUrl(dir: string): string | undefined {
  const url = readStateFile(dir, "url");
  if (!url) return undefined;
  let probe: DatabaseSync | undefined;
  try {
    probe = new DatabaseSync(join(dir, "lock"), { readOnly: true });
    probe.exec("PRAGMA schema_version");
    return undefined;
  } catch (error) {
    return isLocked(error) ? url : undefined;
  } finally {
    probe?.close();
  }
}

/**
 * Keeps a second instance out of `dir`, and returns the function that lets it in again. An open SQLite transaction
 * is a lock of the operating system: it ends with its process, however that ends, so none is ever stale.
 */
export function lockStateDir(dir: string): () => void {
  let lock: DatabaseSync | undefined;
  try {
    lock = new DatabaseSync(join(dir, "lock"));
    lock.exec("PRAGMA busy_timeout = 1000; PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    heldLocks.add(lock);
    return release.bind(undefined, lock);
  } catch (error) {
    lock?.close();
    if (!isLocked(error)) {
      throw new CliError(`the state folder ${dir} can't be written to: ${messageOf(error)}`);
    }
    const url = readStateFile(dir, "url");
    const holder = url ? `the instance at ${url}` : "another instance";
    throw new CliError(`the state folder ${dir} is in use by ${holder}; stop it, or choose another with --state`);
  }
}
