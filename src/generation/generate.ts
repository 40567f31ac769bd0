import { z } from "zod";
import type { Caller } from "../auth/caller.ts";
import { RegistryError } from "../errors.ts";
import { newId, sha256Hex } from "../ids.ts";
import { DEFAULT_WAIT_SECONDS, MAX_WAIT_SECONDS } from "../limits.ts";
import { idempotencyKeyField, idField, ttlField } from "../registry/input/fields.ts";
import { linkLifeMs } from "../registry/links/issue.ts";
import { defineOperation } from "../registry/operation.ts";
import { checkRoom } from "../registry/users/limits.ts";
import { secondsUntilTomorrow } from "../time.ts";
import type { JobContext } from "./caller-line.ts";
import type { FirstCaller } from "./job-queue.ts";
import { awaitJob, type JobResult, jobResultSchema, type Patience } from "./job-result.ts";
import { JOB_RETENTION_DAYS, JOB_STATUSES, type Job } from "./job-store.ts";
import { resolveModel } from "./models.ts";
import { fingerprintOf, imageRequest, orderSchema } from "./order.ts";

const patienceFields = {
  ttlSeconds: ttlField.optional(),
  waitSeconds: z.int().min(0).max(MAX_WAIT_SECONDS).default(DEFAULT_WAIT_SECONDS),
};

const readsAll = (caller: Caller): boolean => caller.scopes.includes("artifacts:read");

/** A job's result holds links, so a credential that may not read sees only its own jobs. */
const maySee = (caller: Caller, job: Job): boolean => readsAll(caller) || job.caller.apiKeyId === caller.apiKeyId;

function findJob({ jobs, caller }: JobContext, id: string | undefined): Job {
  const job =
    id === undefined ? jobs.store.newest(readsAll(caller) ? undefined : caller) : jobs.store.get(id.toLowerCase());
  if (job && maySee(caller, job)) return job;
  throw new RegistryError(
    "job_not_found",
    `There is no such job. Jobs are kept for ${JOB_RETENTION_DAYS} days; list_artifacts shows what they made.`,
  );
}

interface Repeat {
  fingerprint: string;
  /** The hash of the idempotency key. */
  key: string | undefined;
}

/** The job that this call repeats, if it repeats one. */
function earlierJob({ jobs, caller }: JobContext, { fingerprint, key }: Repeat): Job | undefined {
  const keyed = key === undefined ? undefined : jobs.store.withKey(key);
  if (!keyed) {
    // A new key asks for a new job, unless the last caller got no answer: models make up a new key for a retry.
    return jobs.store.joinable(fingerprint).find((job) => maySee(caller, job) && (key === undefined || job.orphaned));
  }
  if (keyed.fingerprint === fingerprint && maySee(caller, keyed)) return keyed;
  throw new RegistryError(
    "conflict",
    "idempotencyKey: it was used in the last 24 hours for another request. Repeat that one exactly, or use a new key.",
  );
}

/** Makes this call the one that ordered the job. Returns whether its key, if any, already stood for that job. */
function adopt({ jobs: { store }, line }: JobContext, job: Job, { key }: Repeat): boolean {
  const isKnownKey = key !== undefined && store.withKey(key) !== undefined;
  if (key !== undefined && !isKnownKey) store.addKey(key, job.id);
  if (job.orphaned) store.update(job.id, { orphaned: false });
  line.ifMissed(() => store.get(job.id) && store.update(job.id, { orphaned: true }));
  return isKnownKey;
}

async function join(context: JobContext, job: Job, repeat: Repeat, patience: Patience): Promise<JobResult> {
  const notice = adopt(context, job, repeat)
    ? undefined
    : "This joined an identical earlier call; nothing new was bought. For variations, set n.";
  return { ...(await awaitJob(context, job, patience, { notice })), joined: true };
}

/** Nothing between this check and adding the job may await: that is what makes the limits exact. */
function checkLimits({ jobs, caller, config }: JobContext, images: number): void {
  const open = jobs.store.open();
  const promised = open.reduce((sum, job) => sum + job.artifactIds.length, 0);
  checkRoom(caller, caller.usage, { bytes: 1, artifacts: promised + images, links: images });
  const { imagesPerDay } = caller.limits;
  const left = imagesPerDay - jobs.store.imagesToday();
  if (imagesPerDay > 0 && images > left) {
    throw new RegistryError(
      "rate_limited",
      `This would pass the limit of ${imagesPerDay} images a day (${Math.max(0, left)} left). The count starts again at 00:00 UTC.`,
      { retryAfterSeconds: secondsUntilTomorrow(Date.now()) },
    );
  }
  if (open.length >= config.USER_RUNNING_JOBS + config.USER_QUEUED_JOBS) {
    throw new RegistryError(
      "rate_limited",
      `The limit is ${config.USER_RUNNING_JOBS} running and ${config.USER_QUEUED_JOBS} queued jobs. Wait for one with get_job, or cancel one.`,
      { retryAfterSeconds: 10 },
    );
  }
}

export const generateImage = defineOperation({
  scope: "images:generate",
  input: orderSchema.extend({ ...patienceFields, idempotencyKey: idempotencyKeyField.optional() }),
  output: jobResultSchema,
  async run(context: JobContext, { waitSeconds, ttlSeconds, idempotencyKey, ...order }) {
    const { caller, config, env, jobs, line, request } = context;
    const patience = { waitSeconds, ttlSeconds };
    linkLifeMs(config, ttlSeconds);
    // The key is hashed because people make keys out of prompts and names.
    const repeat = {
      fingerprint: await fingerprintOf(order),
      key: idempotencyKey && (await sha256Hex(idempotencyKey)),
    };
    const earlier = earlierJob(context, repeat);
    if (earlier) return join(context, earlier, repeat, patience);

    const model = resolveModel(config, env.AI, order.model);
    model.check(await imageRequest(context, order));
    const racing = earlierJob(context, repeat);
    if (racing) return join(context, racing, repeat, patience);
    if (line.signal.reason instanceof RegistryError) throw line.signal.reason;
    checkLimits(context, order.n);

    let isWaiting = true;
    const firstCaller: FirstCaller = { link: () => (isWaiting && !line.signal.aborted ? { ttlSeconds } : undefined) };
    const job: Job = {
      ...{ id: newId("job"), createdAt: Date.now(), status: "queued", caller, request, order },
      ...{ fingerprint: repeat.fingerprint, model: model.id, paid: model.paid, notice: model.notice },
      artifactIds: Array.from({ length: order.n }, () => newId("art")),
      ...{ storedIds: [], charged: order.n, received: 0, calling: false, retries: 0, deliveries: 0 },
    };
    jobs.add(job, firstCaller);
    adopt(context, job, repeat);
    try {
      return await awaitJob(context, findJob(context, job.id), patience, { firstCaller });
    } finally {
      isWaiting = false;
    }
  },
});

export const getJob = defineOperation({
  scope: "images:generate",
  input: z.object({ id: idField.optional().describe("Default: your newest job"), ...patienceFields }),
  output: jobResultSchema,
  run(context: JobContext, { id, ...patience }) {
    linkLifeMs(context.config, patience.ttlSeconds);
    return awaitJob(context, findJob(context, id), patience);
  },
});

export const cancelJob = defineOperation({
  scope: "images:generate",
  destructive: true,
  input: z.object({ id: idField }),
  output: z.object({ jobId: z.string(), status: z.enum(JOB_STATUSES) }),
  async run(context: JobContext, { id }) {
    const job = context.jobs.cancel(findJob(context, id));
    context.jobs.advance();
    return { jobId: job.id, status: job.status };
  },
});
