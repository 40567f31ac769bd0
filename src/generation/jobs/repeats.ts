import { RegistryError } from "../../contract/errors.ts";
import type { JobResult } from "../../contract/records/job.ts";
import { maySee } from "./access.ts";
import type { JobContext } from "./caller-line.ts";
import { awaitJob, type WaitOptions } from "./result.ts";
import type { Job } from "./store.ts";

interface Repeat {
  fingerprint: string;
  /** The hash of the idempotency key. */
  key: string | undefined;
}

/** Returns the earlier job that this call repeats, if any. */
export function earlierJob({ jobs, caller }: JobContext, { fingerprint, key }: Repeat): Job | undefined {
  const keyed = key === undefined ? undefined : jobs.store.withKey(key);
  if (!keyed) {
    // An unknown key normally asks for a new job. But models make up a new key when they retry, so it still joins
    // an identical job whose caller never got an answer.
    return jobs.store.joinable(fingerprint).find((job) => maySee(caller, job) && (key === undefined || job.orphaned));
  }
  if (keyed.fingerprint === fingerprint && maySee(caller, keyed)) return keyed;
  throw new RegistryError(
    "conflict",
    "idempotencyKey: it was used in the last 24 hours for another request. Repeat that one exactly, or use a new key.",
  );
}

/**
 * Attaches this call to the job. Its idempotency key now maps to the job, and if its answer is lost the job is marked
 * as orphaned, so that a retry can join it. Returns whether the key was already known.
 */
export function attachCall({ jobs: { store }, line }: JobContext, { id, orphaned }: Job, { key }: Repeat): boolean {
  const isKnownKey = key !== undefined && store.withKey(key) !== undefined;
  if (key !== undefined && !isKnownKey) store.addKey(key, id);
  if (orphaned) store.update(id, { orphaned: false });
  line.ifMissed(() => store.get(id) && store.update(id, { orphaned: true }));
  return isKnownKey;
}

export async function join(context: JobContext, job: Job, repeat: Repeat, wait: WaitOptions): Promise<JobResult> {
  const notice = attachCall(context, job, repeat)
    ? undefined
    : "This joined an identical earlier call; nothing new was bought. For variations, set n.";
  return { ...(await awaitJob(context, job, wait, { notice })), joined: true };
}
