import type { ErrorCode } from "../../contract/errors.ts";
import { DAY_MS, MINUTE_MS } from "../../contract/limits.ts";
import type { JOB_STATUSES } from "../../contract/records/job.ts";
import type { Order } from "../../contract/specs/jobs.ts";
import { dayNumber } from "../../contract/time.ts";
import type { RequestFacts } from "../../platform/services.ts";
import type { Actor } from "../../registry/core/caller.ts";

const IDEMPOTENCY_MS = DAY_MS;
const JOIN_MS = 10 * MINUTE_MS;
export const JOB_RETENTION_DAYS = 7;

export interface Job {
  id: string;
  createdAt: number;
  status: (typeof JOB_STATUSES)[number];
  model: string;
  paid: boolean;
  notice?: string;
  /** Only ids. Limits and revocation are checked when the job runs. */
  caller: Actor;
  request: RequestFacts;
  /** A hash of the arguments, by which a repeated call is recognised. */
  fingerprint: string;
  /**
   * Holds the user's prompt and names. Dropped before the first artifact is stored, so that deleting it leaves no copy
   * here.
   */
  order?: Order;
  /** Chosen beforehand, one for each image, so that after a restart D1 can say which were stored. */
  artifactIds: string[];
  storedIds: string[];
  /** How many images count against the limit of the day on which the job was queued. */
  charged: number;
  /** How many images the provider had sent before the latest call. */
  received: number;
  /** A provider call may be under way. Stored before the call is made. */
  calling: boolean;
  /** The provider asked for a pause until then. */
  notBefore?: number;
  retries: number;
  /** How many callers have received its final result. At 0, an identical call joins it instead of paying again. */
  deliveries: number;
  /** True if the last call for this job got no response, so its caller does not know the job's id. */
  orphaned?: boolean;
  error?: { code: ErrorCode; message: string };
  warning?: string;
}

export const isOpen = (job: Job): boolean => job.status === "queued" || job.status === "running";

/** The images that the provider has worked on, or may have. */
export const billableImages = (job: Job): number => (job.calling ? job.charged : job.received);

const retentionCutoff = (): number => Date.now() - JOB_RETENTION_DAYS * DAY_MS;

export const isPastRetention = (job: Job): boolean => !isOpen(job) && job.createdAt < retentionCutoff();

export const mayBeBilled = (job: Job): boolean => job.paid && job.charged > 0;

/** The jobs of one user, in their Durable Object's SQLite. Every method is synchronous, so none can race. */
export class JobStore {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  #find(clause: string, ...values: SqlStorageValue[]): Job[] {
    const rows = this.#sql.exec<{ job: string }>(`SELECT job FROM jobs ${clause}`, ...values).toArray();
    return rows.map((row) => JSON.parse(row.job) as Job);
  }

  #charge(job: Job, images: number): void {
    if (images === 0) return;
    this.#sql.exec(
      "INSERT INTO imagesByDay VALUES (?, ?) ON CONFLICT DO UPDATE SET images = images + excluded.images",
      ...[dayNumber(job.createdAt), images],
    );
  }

  add(job: Job): void {
    this.#sql.exec(
      "INSERT INTO jobs (id, createdAt, open, apiKeyId, fingerprint, job) VALUES (?, ?, 1, ?, ?, ?)",
      ...[job.id, job.createdAt, job.caller.apiKeyId ?? null, job.fingerprint, JSON.stringify(job)],
    );
    this.#charge(job, job.charged);
  }

  update(id: string, changes: Partial<Job>): Job {
    const before = this.get(id) as Job;
    const job = { ...before, ...changes };
    this.#sql.exec("UPDATE jobs SET job = ? WHERE id = ?", JSON.stringify(job), id);
    if (isOpen(before) && !isOpen(job)) this.#sql.exec("UPDATE jobs SET open = 0 WHERE id = ?", id);
    this.#charge(job, job.charged - before.charged);
    return job;
  }

  countDelivery(id: string, change: 1 | -1): void {
    const job = this.get(id);
    if (job) this.update(id, { deliveries: job.deliveries + change });
  }

  get(id: string): Job | undefined {
    return this.#find("WHERE id = ?", id)[0];
  }

  /** The newest job of the user, or only of one credential. All of a user's JWTs count as one. */
  newest(credential?: Pick<Actor, "apiKeyId">): Job | undefined {
    const clause = "WHERE ? OR apiKeyId IS ? ORDER BY createdAt DESC, rowid DESC LIMIT 1";
    return this.#find(clause, Number(!credential), credential?.apiKeyId ?? null)[0];
  }

  /** Oldest first. */
  open(): Job[] {
    return this.#find("WHERE open ORDER BY createdAt, rowid");
  }

  /** Maps an idempotency key to a job. */
  addKey(key: string, jobId: string): void {
    this.#sql.exec("REPLACE INTO jobKeys VALUES (?, ?, ?)", key, jobId, Date.now());
  }

  /** Finds the job of an idempotency key. A job that failed at no cost is ignored, so that the key can be retried. */
  withKey(key: string): Job | undefined {
    const [job] = this.#find(
      "WHERE id = (SELECT jobId FROM jobKeys WHERE key = ? AND jobKeys.createdAt > ?)",
      ...[key, Date.now() - IDEMPOTENCY_MS],
    );
    return job?.status === "failed" && !mayBeBilled(job) ? undefined : job;
  }

  /** Recent jobs with the same arguments that are still open, or were paid for and whose result nobody has received. */
  joinable(fingerprint: string): Job[] {
    return this.#find(
      `WHERE fingerprint = ? AND createdAt > ? AND
        (open OR (NOT job ->> 'deliveries' AND job ->> 'status' != 'cancelled' AND job ->> 'charged'))
        ORDER BY createdAt, rowid`,
      ...[fingerprint, Date.now() - JOIN_MS],
    );
  }

  imagesToday(): number {
    const [row] = this.#sql.exec<{ images: number }>(
      "SELECT images FROM imagesByDay WHERE day = ?",
      dayNumber(Date.now()),
    );
    return row?.images ?? 0;
  }

  /** Returns whether any jobs remain. */
  prune(): boolean {
    const cutoff = retentionCutoff();
    this.#sql.exec("DELETE FROM jobs WHERE createdAt < ? AND NOT open", cutoff);
    this.#sql.exec("DELETE FROM jobKeys WHERE createdAt <= ?", Date.now() - IDEMPOTENCY_MS);
    this.#sql.exec("DELETE FROM imagesByDay WHERE day < ?", dayNumber(cutoff));
    return this.newest() !== undefined;
  }
}
