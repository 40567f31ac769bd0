import { z } from "zod";
import { RegistryError } from "../errors.ts";
import { SECOND_MS } from "../limits.ts";
import { assetSchema } from "../registry/artifacts/records.ts";
import { issueLinks, linkErrors, linkErrorsSchema, linkLifeMs } from "../registry/links/issue.ts";
import type { JobContext } from "./caller-line.ts";
import type { FirstCaller } from "./job-queue.ts";
import { isOpen, JOB_STATUSES, type Job } from "./job-store.ts";

const PROGRESS_MS = SECOND_MS;

export const jobResultSchema = z.object({
  model: z.string(),
  jobId: z.string(),
  status: z.enum(JOB_STATUSES),
  assets: z.array(assetSchema),
  errors: linkErrorsSchema.optional(),
  joined: z.boolean().optional(),
  notice: z.string().optional(),
  warnings: z.array(z.string()).optional(),
});

export type JobResult = z.output<typeof jobResultSchema>;

export interface Patience {
  waitSeconds: number;
  ttlSeconds?: number;
}

async function waitForEnd(
  { jobs, line, config }: JobContext,
  first: Job,
  { waitSeconds, ttlSeconds }: Patience,
): Promise<Job> {
  const until = Date.now() + waitSeconds * SECOND_MS;
  let job = first;
  if (isOpen(job) && waitSeconds > 0)
    line.waiting?.({ jobId: job.id, until, ttlSeconds: linkLifeMs(config, ttlSeconds) / SECOND_MS });
  while (isOpen(job) && Date.now() < until && !line.signal.aborted) {
    line.progress?.(`${job.id} is ${job.status}`);
    await jobs.nextNews(job.id, Math.min(PROGRESS_MS, until - Date.now()), line.signal);
    job = jobs.store.get(job.id) as Job;
  }
  return job;
}

function resultOf(job: Job, notices: (string | undefined)[]): JobResult {
  const kept =
    job.status === "cancelled" && job.storedIds.length > 0 && `It had already stored ${job.storedIds.join(", ")}.`;
  const next = isOpen(job) && `Call get_job with id ${job.id} for the result. Do not generate it again.`;
  return {
    model: job.model,
    jobId: job.id,
    status: job.status,
    assets: [],
    notice: [...notices, next, kept, job.notice].filter(Boolean).join(" ") || undefined,
    warnings: job.warning === undefined ? undefined : [job.warning],
  };
}

/**
 * Waits for a job as long as the caller will, and answers with fresh links. Only an answer that finds its caller
 * still there counts as delivered: until then, an identical call joins the job instead of paying again.
 */
export async function awaitJob(
  context: JobContext,
  started: Job,
  patience: Patience,
  { notice, firstCaller }: { notice?: string; firstCaller?: FirstCaller } = {},
): Promise<JobResult> {
  const { jobs, line } = context;
  const job = await waitForEnd(context, started, patience);
  if (!isOpen(job)) await line.probe?.();
  if (line.signal.reason instanceof RegistryError) throw line.signal.reason;
  const result = resultOf(job, [notice]);
  if (isOpen(job) || line.signal.aborted) return result;

  const markDelivered = (): unknown =>
    job.delivered || line.signal.aborted || jobs.store.update(job.id, { delivered: true });
  if (job.status !== "succeeded" || firstCaller?.asset) {
    markDelivered();
    if (job.error) throw new RegistryError(job.error.code, `${job.error.message} (${job.id})`);
    return { ...result, assets: firstCaller?.asset && job.status === "succeeded" ? [firstCaller.asset] : [] };
  }
  const issued = await issueLinks(context, job.storedIds, { ttlSeconds: patience.ttlSeconds });
  markDelivered();
  if (issued.assets.length === 0 && issued.failures[0]) throw issued.failures[0].error;
  return { ...result, assets: issued.assets, errors: linkErrors(issued) };
}
