// What a running instance says of itself in its state folder, and the check that it is what answers at its address.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { SECOND_MS } from "../../contract/limits.ts";
import { manifest } from "../package-root.ts";
import { sha256Hex } from "../secrets.ts";
import { readJsonFile } from "../text-files.ts";
import { runningUrl } from "./lock.ts";
import { writeStateFile } from "./state.ts";

/** Its `Proof` header is the SHA-256, in hex, of the query string followed by the secret of the run. */
export const PROOF_PATH = "/.well-known/local-instance";
const PROOF_WAIT_MS = 10 * SECOND_MS;

export interface Run {
  /** Known only to the instance and to whoever can read its folder. */
  secret: string;
  version: string;
  /** Started by `start`, and not by `serve` in a terminal. */
  isBackground: boolean;
}

export function recordRun(dir: string, isBackground: boolean): Run {
  const run = { secret: randomUUID(), version: manifest().version, isBackground };
  writeStateFile(dir, "run", JSON.stringify(run));
  return run;
}

export const readRun = (dir: string): Run | undefined => readJsonFile(join(dir, "run"));

/** True if the instance on `dir` runs in the background, from an earlier version than this program's. */
export function isOutdated(dir: string): boolean {
  const run = readRun(dir);
  if (!run?.isBackground || run.version === manifest().version) return false;
  return run.version.localeCompare(manifest().version, "en", { numeric: true }) < 0;
}

/**
 * The URL of the instance on `dir`, if what answers there knows that folder's secret. The lock alone is not enough to
 * send a key: Node 20 can only guess at it from a process id, and workerd can die and free the port while it is held.
 */
export async function provenUrl(dir: string): Promise<string | undefined> {
  const url = runningUrl(dir);
  const run = readRun(dir);
  if (!url || !run) return undefined;
  const challenge = `?${randomUUID()}`;
  const expected = sha256Hex(challenge + run.secret);
  try {
    const signal = AbortSignal.timeout(PROOF_WAIT_MS);
    const response = await fetch(url + PROOF_PATH + challenge, { method: "HEAD", redirect: "manual", signal });
    return response.headers.get("Proof") === expected ? url : undefined;
  } catch {
    return undefined;
  }
}
