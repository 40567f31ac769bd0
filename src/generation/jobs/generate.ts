import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { Usage } from "../../contract/records/user.ts";
import { cancelJobSpec, generateImageSpec, getJobSpec } from "../../contract/specs/jobs.ts";
import { secondsUntilTomorrow } from "../../contract/time.ts";
import { newId, sha256Hex } from "../../platform/ids.ts";
import { requireScope } from "../../registry/core/caller.ts";
import { defineOperation } from "../../registry/core/operation.ts";
import { checkMayGrow, checkRoom, type Room, usageAfterMakingRoom } from "../../registry/core/quota.ts";
import { storingContext } from "../../registry/ingest/place.ts";
import { linkLifeMs } from "../../registry/links/life.ts";
import { resolveModel } from "../providers/models.ts";
import { findJob } from "./access.ts";
import type { JobContext } from "./caller-line.ts";
import { fingerprintOf, imageRequest, wordsFor } from "./order.ts";
import type { FirstCaller } from "./queue.ts";
import { attachCall, earlierJob, join } from "./repeats.ts";
import { awaitJob } from "./result.ts";
import type { Job } from "./store.ts";

/** The quota needed by the open jobs plus a new one for `images` images. */
function roomFor({ jobs }: JobContext, images: number): Room {
  const count = jobs.store.open().reduce((sum, job) => sum + job.artifactIds.length, images);
  return { bytes: 1, artifacts: count, links: count };
}

/** Call it and add the job with no `await` between: otherwise two calls could both pass on the same count. */
function checkLimits(context: JobContext, usage: Usage, images: number): void {
  const { jobs, caller, config } = context;
  const open = jobs.store.open();
  checkMayGrow(caller);
  checkRoom(caller, usage, roomFor(context, images));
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
  ...generateImageSpec,
  async run(context: JobContext, { waitSeconds, ttlSeconds, idempotencyKey, ...order }) {
    const { caller, config, env, jobs, line, request } = context;
    const wait = { waitSeconds, ttlSeconds };
    linkLifeMs(context, ttlSeconds);
    if (order.replaces || order.owner) requireScope(caller, "artifacts:write");
    if (order.replaces && order.n > 1) throw invalidArgument("n", "must be 1 with replaces: a version is one file.");
    // The key is hashed because people make keys out of prompts and names.
    const repeat = {
      fingerprint: await fingerprintOf(order),
      key: idempotencyKey && (await sha256Hex(idempotencyKey)),
    };
    const earlier = earlierJob(context, repeat);
    if (earlier) return join(context, earlier, repeat, wait);

    const model = resolveModel(config, env.AI, order.model);
    model.check(await imageRequest(context, order));
    await wordsFor(context, order);
    const storing = await storingContext(context, order);
    const usage = await usageAfterMakingRoom(context, storing.caller, storing.caller.usage, roomFor(context, order.n));
    // An identical call may have added its job while this one was looking up the inputs.
    const racing = earlierJob(context, repeat);
    if (racing) return join(context, racing, repeat, wait);
    if (line.signal.reason instanceof RegistryError) throw line.signal.reason;
    checkLimits(storing, usage, order.n);

    let isWaiting = true;
    const firstCaller: FirstCaller = { link: () => (isWaiting && !line.signal.aborted ? { ttlSeconds } : undefined) };
    const job: Job = {
      ...{ id: newId("job"), createdAt: Date.now(), status: "queued", request, order },
      caller: { userId: caller.userId, apiKeyId: caller.apiKeyId },
      ...{ fingerprint: repeat.fingerprint, model: model.id, paid: model.paid, notice: model.notice },
      artifactIds: Array.from({ length: order.n }, () => newId("art")),
      ...{ storedIds: [], charged: order.n, received: 0, calling: false, retries: 0, deliveries: 0 },
    };
    jobs.add(job, firstCaller);
    attachCall(context, job, repeat);
    try {
      return await awaitJob(context, findJob(context, job.id), wait, { firstCaller });
    } finally {
      isWaiting = false;
    }
  },
});

export const getJob = defineOperation({
  ...getJobSpec,
  run(context: JobContext, { id, ...wait }) {
    linkLifeMs(context, wait.ttlSeconds);
    return awaitJob(context, findJob(context, id), wait);
  },
});

export const cancelJob = defineOperation({
  ...cancelJobSpec,
  async run(context: JobContext, { id }) {
    const job = context.jobs.cancel(findJob(context, id));
    context.jobs.advance();
    return { jobId: job.id, status: job.status };
  },
});
