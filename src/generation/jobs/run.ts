import { hasCode, RegistryError } from "../../contract/errors.ts";
import { idsOfSources } from "../../contract/input/source.ts";
import { MINUTE_MS, SECOND_MS } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import type { Order } from "../../contract/specs/jobs.ts";
import { detectMedia, type MediaInfo } from "../../media/detect.ts";
import { withExtension } from "../../media/file-name.ts";
import { isWholeImage } from "../../media/whole-image.ts";
import { toRegistryError } from "../../platform/log.ts";
import type { Services } from "../../platform/services.ts";
import { recordSpending, type Tokens } from "../../registry/admin/spending.ts";
import { type Actor, actingFor, type Context, whileStanding } from "../../registry/core/caller.ts";
import { checkRoom, limitsOf, readUser, usageAfterMakingRoom, usageOf } from "../../registry/core/quota.ts";
import { storeArtifact } from "../../registry/ingest/from-memory.ts";
import { storingContext } from "../../registry/ingest/place.ts";
import type { LinkOptions } from "../../registry/links/issue.ts";
import { recordReads } from "../../registry/reading/source.ts";
import type { Words } from "../../registry/versions/replace.ts";
import { resolveModel } from "../providers/models.ts";
import { type ImageModel, type ImageRequest, ProviderError } from "../providers/provider.ts";
import { imageRequest, wordsFor } from "./order.ts";
import type { Job } from "./store.ts";

const MAX_PROVIDER_RETRIES = 3;
/** If a provider asks for a longer pause than this, the job fails instead of waiting. */
const MAX_PAUSE_MS = 2 * MINUTE_MS;
/** Between attempts at a storage step. R2 takes one write a second to a key, hence the last pause. */
const STORAGE_PAUSES_MS = [50, 300, 1100];
/** Paid images cannot be fetched again, so retries last long enough for a D1 restart or a short R2 outage. */
export const PAID_STORAGE_PAUSES_MS = [...STORAGE_PAUSES_MS, 4000, 15_000];

export interface RunHooks {
  signal: AbortSignal;
  /** Stores a change of the job. The runtime holds back later outgoing calls until it is on disk. */
  save(changes: Partial<Job>): void;
  /** The link to issue along with the artifact, if a caller is waiting for it. */
  link(): LinkOptions | undefined;
}

function fileName(name: string | undefined, n: number, index: number, media: MediaInfo): string {
  if (name === undefined) return `generated-image-${index}.${media.extension}`;
  if (n === 1) return withExtension(name, media);
  const stem = [...withExtension(name, media).replace(/\.\w+$/, "")].slice(0, 240).join("");
  return `${stem}-${index}.${media.extension}`;
}

/**
 * Acts for a job's user, with their current limits and usage. Throws if the key was revoked or the user suspended
 * meanwhile. Expiry and scopes were checked when the job was accepted, so the job outlives a short-lived token, and gets
 * only the scope that it needs to read its inputs.
 */
async function jobContext(services: Services, actor: Actor): Promise<Context> {
  const user = await readUser(whileStanding(services, actor), actor.userId);
  const limits = limitsOf(services.config, user);
  return actingFor(services, { ...actor, scopes: ["artifacts:read"], limits, usage: usageOf(user) }, async () => {});
}

/** One attempt at a job: calls the provider and stores each image as it arrives. It never throws. */
export class JobRun {
  readonly storedIds: string[] = [];
  /** For a job with one image: its link, if one was issued when it was stored. */
  asset: Asset | undefined;
  /** The first thing that went wrong. */
  error: RegistryError | undefined;
  /** Says why the image was stored as a separate artifact and not as a new version. */
  warning: string | undefined;
  /** How many images the provider worked on, or may have. */
  charged: number;

  readonly #services: Services;
  readonly #job: Job;
  readonly #order: Order;
  readonly #hooks: RunHooks;
  #received: number;
  #words: Words = {};

  constructor(services: Services, job: Job & { order: Order }, hooks: RunHooks) {
    this.#services = services;
    this.#job = job;
    this.#order = job.order;
    this.#hooks = hooks;
    this.#received = job.received;
    this.charged = job.received;
  }

  async run(): Promise<void> {
    const services = this.#services;
    const { signal, save } = this.#hooks;
    try {
      const model = resolveModel(services.config, services.env.AI, this.#job.model);
      let { retries, notBefore = 0 } = this.#job;
      for (let calls = 0; this.#received < this.#order.n; calls++) {
        if (notBefore > Date.now()) await scheduler.wait(notBefore - Date.now(), { signal });
        const context = await storingContext(await jobContext(services, this.#job.caller), this.#order);
        const { caller } = context;
        // Paid images are stored even over quota, so this is the last chance to refuse.
        const room = { bytes: 1, artifacts: 1 };
        checkRoom(caller, await usageAfterMakingRoom(services, caller, caller.usage, room), room);
        const request = await imageRequest(context, this.#order);
        this.#words = await wordsFor(context, this.#order);
        const isFirstUseOfInputs = request.inputs.length > 0 && calls === 0 && retries === 0;
        if (isFirstUseOfInputs) await recordReads(context, request.sources, "edit");
        const wanted = { ...request, n: request.n - this.#received };
        const pauseMs = await this.#call(context, model, wanted, retries < MAX_PROVIDER_RETRIES);
        if (pauseMs !== undefined) {
          retries += 1;
          notBefore = Date.now() + pauseMs;
        }
        if (this.#received < this.#order.n) save({ calling: false, received: this.#received, retries, notBefore });
      }
    } catch (error) {
      if (!signal.aborted) this.error ??= toRegistryError(error, services.request.requestId);
    }
  }

  /** Makes one call. Returns the pause that the provider asked for, if it did no work and may be asked again. */
  async #call(
    context: Context,
    model: ImageModel,
    request: ImageRequest,
    mayRetry: boolean,
  ): Promise<number | undefined> {
    const { signal, save } = this.#hooks;
    const seconds = context.config.PROVIDER_TIMEOUT_SECONDS;
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), seconds * SECOND_MS);
    const receivedBefore = this.#received;
    const tokens: Tokens = {};
    const reporting = { ...request, report: (reported: Tokens) => Object.assign(tokens, reported) };
    try {
      signal.throwIfAborted();
      save({ calling: true });
      this.charged = this.#order.n;
      for await (const bytes of model.generate(reporting, AbortSignal.any([signal, deadline.signal]))) {
        signal.throwIfAborted();
        await this.#keep(context, bytes, ++this.#received);
      }
      this.charged = this.#received;
      return undefined;
    } catch (error) {
      if (deadline.signal.aborted) {
        throw new RegistryError(
          "generation_failed",
          `${model.id} did not finish within ${seconds} seconds. The call may be billed, so it was not repeated.`,
        );
      }
      if (!(error instanceof ProviderError && error.didNoWork)) throw error;
      this.charged = this.#received;
      if (!mayRetry || error.retryAfterMs === undefined || error.retryAfterMs > MAX_PAUSE_MS) throw error;
      return error.retryAfterMs;
    } finally {
      clearTimeout(timer);
      this.#noteSpending(this.#received - receivedBefore, tokens);
    }
  }

  /** Records the usage in the background. A refused call can cost tokens too. */
  #noteSpending(images: number, tokens: Tokens): void {
    if (images === 0 && !tokens.inputTokens && !tokens.outputTokens) return;
    const { caller, model } = this.#job;
    const call = { userId: caller.userId, model, images, ...tokens };
    this.#services.later("spending", recordSpending(this.#services, call));
  }

  /** Stores one image. If it is broken or cannot be stored, the error is noted and the job goes on to the next. */
  async #keep(context: Context, bytes: Uint8Array, index: number): Promise<void> {
    const { id: jobId, model, paid, artifactIds } = this.#job;
    const { prompt, n, replaces, temporary, inputIds } = this.#order;
    const parentIds = idsOfSources(inputIds);
    const id = artifactIds[index - 1];
    if (id === undefined) return;
    const media = await detectMedia(bytes, { complete: true });
    if (!isWholeImage(bytes, media)) {
      this.error ??= new RegistryError(
        "generation_failed",
        `${model} answered with bytes that are not a whole image (${media.mimeType}). Try again.`,
      );
      return;
    }
    if (this.storedIds.length === 0) this.#hooks.save({ order: undefined });
    try {
      const name = fileName(this.#words.name, n, index, media);
      const { row, asset, conflict } = await storeArtifact(
        context,
        {
          ...this.#words,
          id,
          source: "generated",
          model,
          name,
          prompt,
          replaces,
          temporary,
          parentIds: [...new Set(parentIds)],
          paidFor: paid,
        },
        { bytes, media },
        {
          index,
          jobId,
          pausesMs: paid ? PAID_STORAGE_PAUSES_MS : STORAGE_PAUSES_MS,
          link: artifactIds.length === 1 ? this.#hooks.link : undefined,
        },
      );
      this.asset = asset;
      this.storedIds.push(row.id);
      if (conflict) this.warning = `The image is kept as an artifact of its own, ${id}. ${conflict.message}`;
    } catch (error) {
      if (!hasCode(error, "artifact_storage_failed")) throw error;
      this.error ??= error;
    }
  }
}
