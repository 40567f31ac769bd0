import { DurableObject } from "cloudflare:workers";
import { Lifecycle } from "agents/lifecycle";
import type { ZodObject } from "zod";
import { failure, type Outcome } from "../contract/errors.ts";
import { DAY_MS, SECOND_MS } from "../contract/limits.ts";
import type { Match } from "../contract/specs/listing.ts";
import type { JobContext } from "../generation/jobs/caller-line.ts";
import { JOB_OPERATIONS, type JobOperationName } from "../generation/jobs/operations.ts";
import { JobQueue } from "../generation/jobs/queue.ts";
import { JobStore } from "../generation/jobs/store.ts";
import { type OpenCall, OpenCalls } from "../mcp/open-calls.ts";
import { Replays } from "../mcp/replays.ts";
import { Sessions } from "../mcp/sessions.ts";
import type { Env } from "../platform/env.ts";
import { describeError, log, toRegistryError } from "../platform/log.ts";
import { configOf, createServices, type RequestFacts } from "../platform/services.ts";
import { isInMaintenance } from "../platform/settings.ts";
import { migrateStorage } from "../platform/storage-versions.ts";
import type { WorkStopper } from "../registry/accounts/users/stop-work.ts";
import type { Ranked, SearchIndexHolder } from "../registry/artifacts/search-index.ts";
import { actingFor, type Caller, type Context, revokedKeyError, suspendedError } from "../registry/core/caller.ts";
import { type Operation, perform } from "../registry/core/operation.ts";
import { followingPermalinks } from "../registry/versions/permalinks.ts";
import { CallCounter } from "./call-counter.ts";
import { type Forwarded, readForwarded, refusalResponse } from "./forwarding.ts";
import { type RelayNote, RelayNotes } from "./relay-notes.ts";
import { Indexer } from "./search/indexer.ts";
import { SearchIndex } from "./search/search-index.ts";
import { type FormState, SentForms } from "./sent-forms.ts";
import { USER_STORAGE_STEPS } from "./storage-steps.ts";

/** While jobs are open, an alarm wakes a crashed object within this time to run or settle them. */
const WATCH_MS = 5 * SECOND_MS;

/**
 * One for each user. It answers all their traffic to /mcp, and holds their sessions, jobs, call counter, search index
 * and the notes of their connectors. It decides no access, and trusts the caller that the Worker names: nothing else can reach it.
 */
export class UserObject extends DurableObject<Env> implements WorkStopper, SearchIndexHolder {
  readonly lifecycle = Lifecycle.install(this);
  readonly #counter = new CallCounter(this.ctx.storage);
  readonly #sessions = new Sessions(this.ctx.storage.sql);
  readonly #replays = new Replays(this.ctx.storage.sql);
  readonly #forms = new SentForms(this.ctx.storage.sql);
  readonly #relayNotes = new RelayNotes(this.ctx.storage.sql);
  readonly #index = new SearchIndex(this.ctx.storage);
  readonly #indexer = new Indexer(this.#index);
  readonly #calls = new OpenCalls();
  readonly #jobs = new JobQueue(new JobStore(this.ctx.storage.sql), {
    servicesFor: (request) => createServices(this.env, this.ctx, request),
    maxRunning: () => (isInMaintenance(this.env) ? 0 : configOf(this.env).USER_RUNNING_JOBS),
    keepAlive: (work) => this.ctx.waitUntil(Promise.all([work, this.#wakeWithin(WATCH_MS)])),
  });
  #nextWakeAt = Infinity;
  #hasResumed = false;

  constructor(state: DurableObjectState, env: Env) {
    super(state, env);
    migrateStorage(state.storage, USER_STORAGE_STEPS);
  }

  async onRequest(request: Request): Promise<Response> {
    const { caller, request: facts } = readForwarded(request);
    try {
      await this.#enter();
      // Loaded at first use: the MCP SDK is slow to start, and the Worker itself never needs it.
      const { McpEndpoint } = await import("../mcp/endpoint.ts");
      const state = { jobs: this.#jobs, sessions: this.#sessions, replays: this.#replays, calls: this.#calls };
      return await new McpEndpoint(state, this.#contextFor(caller, facts), request).serve();
    } catch (error) {
      return refusalResponse(toRegistryError(error, facts.requestId));
    }
  }

  /** The object's timer. It fires every few seconds while jobs are open, daily while rows remain to prune, then stops. */
  onJob(): { rescheduleAt: number } | undefined {
    this.#hasResumed = true;
    const hasOpenJobs = this.#advanceJobs();
    this.#replays.prune();
    const hasRows = [this.#jobs.store.prune(), this.#sessions.prune(), this.#relayNotes.prune()].includes(true);
    this.#nextWakeAt = hasRows ? Date.now() + (hasOpenJobs ? WATCH_MS : DAY_MS) : Infinity;
    return hasRows ? { rescheduleAt: this.#nextWakeAt } : undefined;
  }

  /** Runs a REST call that needs the user's jobs. The result travels as JSON text. */
  async perform(name: JobOperationName, { caller, request }: Forwarded, raw: unknown): Promise<Outcome<string>> {
    let call: OpenCall | undefined;
    try {
      call = this.#calls.open({ requestId: request.requestId, apiKeyId: caller.apiKeyId });
      await this.#enter();
      const context = { ...this.#contextFor(caller, request), jobs: this.#jobs, line: call };
      const operation: Operation<ZodObject, ZodObject, JobContext> = JOB_OPERATIONS[name];
      return { value: JSON.stringify(await perform(followingPermalinks(operation, raw), context, raw)) };
    } catch (error) {
      return failure(toRegistryError(error, request.requestId));
    } finally {
      if (call) this.#calls.close(call);
    }
  }

  countCall(limit: number, requestId: string): Outcome<void> {
    try {
      return { value: this.#counter.count(limit) };
    } catch (error) {
      return failure(toRegistryError(error, requestId));
    }
  }

  /** Counts the tool calls in a request to a connector, and gives what the relay noted in earlier ones. */
  beginRelayed(connector: string, calls: number, limit: number, requestId: string): Outcome<RelayNote[]> {
    for (let call = 0; call < calls; call++) {
      const counted = this.countCall(limit, requestId);
      if ("error" in counted) return counted;
    }
    return { value: this.#relayNotes.of(connector) };
  }

  readRelayNote(connector: string, kind: RelayNote["kind"], key: string): string | undefined {
    return this.#relayNotes.find(connector, kind, key);
  }

  async keepRelayNotes(connector: string, notes: RelayNote[]): Promise<void> {
    this.#relayNotes.add(connector, notes);
    await this.#enter();
  }

  claimForm(id: string): Promise<FormState> {
    return this.#forms.claim(id);
  }

  settleForm(id: string, answer?: string): void {
    this.#forms.settle(id, answer);
  }

  /** Called by the Worker when the client disconnects. This object would only notice that on its next write. */
  callerLeft(requestId: string): void {
    this.#calls.hungUp(requestId);
  }

  /** Ends the calls and jobs of revoked keys, or all of them for a suspension. */
  async stopWork(apiKeyIds?: string[]): Promise<void> {
    const isStopped = ({ apiKeyId }: { apiKeyId?: string }): boolean => apiKeyIds?.includes(apiKeyId ?? "") ?? true;
    this.#calls.cutOff(isStopped, apiKeyIds ? revokedKeyError() : suspendedError());
    const warning = apiKeyIds
      ? "Stopped, because its API key was revoked."
      : "Stopped, because its user was suspended.";
    for (const job of this.#jobs.store.open()) if (isStopped(job.caller)) this.#jobs.cancel(job, warning);
    await this.lifecycle.start();
    this.#jobs.advance();
  }

  async updateIndex(ownerId: string, requestId: string, waitMs: number): Promise<void> {
    if (isInMaintenance(this.env)) return;
    const run = this.#indexer.update(createServices(this.env, this.ctx, { requestId, origin: "" }), ownerId);
    this.ctx.waitUntil(run);
    const patience = new AbortController();
    await Promise.race([run, scheduler.wait(waitMs, { signal: patience.signal }).catch(() => undefined)]);
    patience.abort();
  }

  rankFiles(words: string, limit: number, among?: string[]): Ranked[] {
    return this.#index.rank(words, limit, among);
  }

  findMatches(words: string, artifactIds: string[]): Promise<Record<string, Match>> {
    return this.#index.matches(words, artifactIds);
  }

  /** For a user who is erased. The relay's notes hold parts of their files too. */
  clearIndex(): void {
    this.#relayNotes.clear();
    this.#index.clear();
  }

  /** Returns whether any job is open. It never throws, because a timer that throws is dropped. */
  #advanceJobs(): boolean {
    try {
      return isInMaintenance(this.env) ? this.#jobs.store.open().length > 0 : this.#jobs.advance();
    } catch (error) {
      log("error", "jobs.stalled", describeError(error));
      return true;
    }
  }

  async #enter(): Promise<void> {
    await this.lifecycle.start();
    if (!this.#hasResumed) {
      this.#hasResumed = true;
      this.#jobs.advance();
    }
    if (this.#nextWakeAt === Infinity) await this.#wakeWithin(DAY_MS);
  }

  async #wakeWithin(ms: number): Promise<void> {
    const time = Date.now() + ms;
    if (this.#nextWakeAt <= time) return;
    this.#nextWakeAt = time;
    await this.lifecycle.jobs.push({ id: "upkeep", fn: "upkeep", time });
  }

  #contextFor(caller: Caller, request: RequestFacts): Context {
    const countCall = async (): Promise<void> => this.#counter.count(caller.limits.callsPerMinute);
    return actingFor(createServices(this.env, this.ctx, request), caller, countCall);
  }
}
