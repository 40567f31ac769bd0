import type { Asset } from "../../contract/records/artifact.ts";
import type { Order } from "../../contract/specs/jobs.ts";
import { describeError, log } from "../../platform/log.ts";
import type { RequestFacts, Services } from "../../platform/services.ts";
import type { LinkOptions } from "../../registry/links/issue.ts";
import { endingOf, interruptedOutcome, type JobOutcome, recordFailure } from "./ending.ts";
import { JobRun } from "./run.ts";
import { billableImages, isOpen, type Job, type JobStore } from "./store.ts";

/** What the queue needs of the Durable Object that it lives in. */
export interface QueueHost {
  servicesFor(request: RequestFacts): Services;
  maxRunning(): number;
  /** Keeps `work` going with no request open, and has the object woken if it dies meanwhile. */
  keepAlive(work: Promise<void>): void;
}

/**
 * The caller who created a job. If they are still waiting, their link is issued in the batch that activates the image,
 * so a link that can't be issued leaves nothing stored.
 */
export interface FirstCaller {
  link(): LinkOptions | undefined;
  asset?: Asset;
}

/** Runs one user's jobs, a few at a time, whether or not anyone is waiting for them. */
export class JobQueue {
  readonly store: JobStore;
  readonly #host: QueueHost;
  /** What this instance is working on. An open job that is not here is queued, or was left by an earlier instance. */
  readonly #working = new Map<string, AbortController>();
  readonly #firstCallers = new Map<string, FirstCaller>();
  readonly #endings = new EventTarget();

  constructor(store: JobStore, host: QueueHost) {
    this.store = store;
    this.#host = host;
  }

  add(job: Job, firstCaller: FirstCaller): void {
    this.store.add(job);
    this.#firstCallers.set(job.id, firstCaller);
    this.advance();
  }

  /** Starts queued jobs up to the limit, and settles those that a restart interrupted. Returns whether any job is open. */
  advance(): boolean {
    const open = this.store.open();
    let running = open.filter((job) => this.#working.has(job.id)).length;
    for (const job of open) {
      if (this.#working.has(job.id)) continue;
      const { order } = job;
      // An earlier instance had begun to store images (which drops the order) or to call the provider. Running the
      // job again could pay twice.
      if (!order || (job.calling && job.paid)) {
        this.#work(job, (services) => interruptedOutcome(services, job));
      } else if (running < this.#host.maxRunning()) {
        running += 1;
        this.store.update(job.id, { status: "running" });
        this.#work(job, (services, signal) => this.#run(services, { ...job, order }, signal));
      }
    }
    return open.length > 0;
  }

  /** Stops a job at once. Images that no provider was asked for no longer count toward the daily limit. */
  cancel(job: Job, warning?: string): Job {
    if (!isOpen(job)) return job;
    const charged = billableImages(job);
    const cancelled = this.store.update(job.id, { status: "cancelled", order: undefined, charged, warning });
    this.#working.get(job.id)?.abort();
    this.#announce(job.id);
    return cancelled;
  }

  /** Resolves when the job ends, after `ms`, or when `signal` aborts. */
  waitForEnd(id: string, ms: number, signal: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        this.#endings.removeEventListener(id, done);
        signal.removeEventListener("abort", done);
        resolve();
      };
      const timer = setTimeout(done, ms);
      this.#endings.addEventListener(id, done);
      signal.addEventListener("abort", done);
    });
  }

  #announce(id: string): void {
    this.#firstCallers.delete(id);
    this.#endings.dispatchEvent(new Event(id));
  }

  async #run(services: Services, job: Job & { order: Order }, signal: AbortSignal): Promise<JobOutcome> {
    const firstCaller = this.#firstCallers.get(job.id);
    const run = new JobRun(services, job, {
      signal,
      save: (changes) => signal.aborted || this.store.update(job.id, changes),
      link: () => (signal.aborted ? undefined : firstCaller?.link()),
    });
    await run.run();
    if (firstCaller) firstCaller.asset = run.asset;
    return run;
  }

  #work(job: Job, produce: (services: Services, signal: AbortSignal) => Promise<JobOutcome>): void {
    const controller = new AbortController();
    this.#working.set(job.id, controller);
    const work = async (): Promise<void> => {
      const services = this.#host.servicesFor(job.request);
      const produced = await produce(services, controller.signal);
      const ending = endingOf(job, produced);
      const fields = { requestId: job.request.requestId, jobId: job.id, model: job.model };
      if (ending.error && !controller.signal.aborted) {
        log("warn", "job.failed", { ...fields, code: ending.error.code });
        await recordFailure(services, job, ending.error.code).catch(() => log("warn", "job.unrecorded", fields));
      }
      this.store.update(job.id, controller.signal.aborted ? { storedIds: produced.storedIds } : ending);
      this.#announce(job.id);
      this.advance();
    };
    this.#host.keepAlive(
      work()
        // The job stays open, and the next wake settles it.
        .catch((error: unknown) => log("error", "job.stalled", { jobId: job.id, ...describeError(error) }))
        .finally(() => this.#working.delete(job.id)),
    );
  }
}
