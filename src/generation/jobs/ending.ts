import { sql } from "drizzle-orm";
import { RegistryError } from "../../contract/errors.ts";
import { among, equals } from "../../platform/db/conditions.ts";
import { artifacts, users } from "../../platform/db/schema.ts";
import { select } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import { Change } from "../../registry/core/change.ts";
import { abandonArtifacts } from "../../registry/ingest/steps/undo.ts";
import { billableImages, type Job } from "./store.ts";

export interface JobOutcome {
  storedIds: string[];
  charged: number;
  error?: RegistryError;
  warning?: string;
}

/** A job succeeds if it stored anything. */
export function endingOf(job: Job, { storedIds, charged, error, warning }: JobOutcome): Partial<Job> {
  const ended = { order: undefined, calling: false, storedIds, charged };
  const asked = job.artifactIds.length;
  if (storedIds.length > 0) {
    // Keep only the code. A provider's message may quote the prompt, which must not survive the images' deletion.
    const cause = error ? `the rest were lost (${error.code})` : "the provider sent no more";
    const shortfall =
      storedIds.length < asked ? `Only ${storedIds.length} of ${asked} images were stored; ${cause}.` : undefined;
    return { ...ended, status: "succeeded", warning: shortfall ?? warning };
  }
  const { code, message } =
    error ?? new RegistryError("generation_failed", `${job.model} answered with no image. Try again.`);
  return { ...ended, status: "failed", error: { code, message } };
}

export async function recordFailure(services: Services, job: Job, code: string): Promise<void> {
  const change = new Change({ ...services, caller: job.caller });
  const details = { reason: code, jobId: job.id };
  await services.db.batch([change.record("generation.failed", "users", equals(users.id, job.caller.userId), details)]);
}

/**
 * Finds what a job had stored before a restart interrupted it. Unfinished writes are undone first, so none can finish
 * later.
 */
export async function interruptedOutcome(services: Services, job: Job): Promise<JobOutcome> {
  await abandonArtifacts(services, job.artifactIds);
  const stored = await services.db.all(
    select(
      { id: artifacts.id },
      sql`FROM ${artifacts} WHERE ${among(artifacts.id, job.artifactIds)} AND ${artifacts.sha256} IS NOT NULL`,
    ),
  );
  return {
    storedIds: job.artifactIds.filter((id) => stored.some((row) => row.id === id)),
    charged: billableImages(job),
    error: new RegistryError(
      "job_interrupted",
      "A restart cut the provider's call short. It was not repeated. Call generate_image to buy it again.",
    ),
  };
}
