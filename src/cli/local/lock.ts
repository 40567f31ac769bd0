// A lock is an open SQLite transaction. The operating system releases it when the process dies, so it is never stale.
import { rmSync, statSync, truncateSync } from "node:fs";
import { uptime } from "node:os";
import { join } from "node:path";
import type { DatabaseSync } from "node:sqlite";
import { MINUTE_MS, SECOND_MS } from "../../contract/limits.ts";
import { CliError, messageOf } from "../cli-error.ts";
import { INVOCATION } from "../invocation.ts";
import { readStateFile, writeStateFile } from "./state.ts";

/** A start that migrates a large database takes long. */
const START_LOCK_WAIT_MS = 10 * MINUTE_MS;

/** The garbage collector would close a connection that nothing refers to. */
const heldLocks = new Set<DatabaseSync>();

const isLocked = (error: unknown): boolean => messageOf(error).includes("locked");

/** Loaded on demand, because Node 20, on which the client's commands run, has no node:sqlite. */
const sqlite = (): typeof import("node:sqlite") => process.getBuiltinModule?.("node:sqlite");

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** The fallback without SQLite: true if the process that took the lock since the last boot is still running. */
function holderLives(dir: string): boolean {
  const lockedAt = statSync(join(dir, "pid"), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return lockedAt > Date.now() - uptime() * SECOND_MS && isRunning(Number(readStateFile(dir, "pid")));
}

/** Whether an instance holds `dir`. It may still be starting. */
export function isHeld(dir: string): boolean {
  if (!sqlite()) return holderLives(dir);
  let probe: DatabaseSync | undefined;
  try {
    probe = new (sqlite().DatabaseSync)(join(dir, "lock"), { readOnly: true });
    probe.exec("PRAGMA schema_version");
    return false;
  } catch (error) {
    return isLocked(error);
  } finally {
    probe?.close();
  }
}

/**
 * The URL of the instance that holds the lock on `dir`. A URL left by a killed instance is ignored, since another
 * program may have its port.
 */
export function runningUrl(dir: string): string | undefined {
  const url = readStateFile(dir, "url");
  // Read again, since the new holder of the lock may just have removed it.
  return url && isHeld(dir) ? readStateFile(dir, "url") : undefined;
}

/** Removes the files that describe a running instance. */
export function forgetRun(dir: string): void {
  for (const name of ["url", "run", "pid"]) rmSync(join(dir, name), { force: true });
}

/** `prepare` runs when nobody else can take the lock, but before anyone can see that it is taken. */
function takeLock(file: string, waitMs: number, prepare?: () => void): () => void {
  const lock = new (sqlite().DatabaseSync)(file);
  try {
    lock.exec(`PRAGMA busy_timeout = ${waitMs}; PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE`);
    prepare?.();
    lock.exec("ROLLBACK; BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (!messageOf(error).includes("not a database")) throw error;
    // A lock file is always empty, so what a crash left in it is of no value.
    truncateSync(file);
    return takeLock(file, waitMs, prepare);
  }
  heldLocks.add(lock);
  return () => heldLocks.delete(lock) && lock.close();
}

const unwritable = (dir: string, error: unknown): CliError =>
  new CliError(`the state folder ${dir} can't be written to: ${messageOf(error)}`);

/** Locks `dir` against a second instance, and returns the function that unlocks it. */
export function lockStateDir(dir: string): () => void {
  try {
    const unlock = takeLock(join(dir, "lock"), SECOND_MS, () => forgetRun(dir));
    writeStateFile(dir, "pid", String(process.pid));
    return unlock;
  } catch (error) {
    if (!isLocked(error)) throw unwritable(dir, error);
    const url = readStateFile(dir, "url");
    const holder = url ? `the instance at ${url}` : "another instance";
    const advice = `\`${INVOCATION} stop\` ends it, and --state chooses another folder`;
    throw new CliError(`the state folder ${dir} is in use by ${holder}; ${advice}`);
  }
}

/** Runs `work` while no other process starts or stops the instance on `dir`. Waiting for that blocks this process. */
export async function withStartLock<Result>(dir: string, work: () => Promise<Result>): Promise<Result> {
  let unlock: () => void;
  try {
    unlock = takeLock(join(dir, "start-lock"), START_LOCK_WAIT_MS);
  } catch (error) {
    throw isLocked(error)
      ? new CliError(`another command is still starting the instance on ${dir}`)
      : unwritable(dir, error);
  }
  try {
    return await work();
  } finally {
    unlock();
  }
}
