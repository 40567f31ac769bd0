import { RegistryError } from "../../contract/errors.ts";
import type { BACKGROUNDS, FORMATS, QUALITIES } from "../../contract/specs/jobs.ts";
import type { ModelChoice } from "../../platform/settings/image-model.ts";
import type { Config } from "../../platform/settings.ts";
import type { Tokens } from "../../registry/admin/spending.ts";

/** An image to edit. Its bytes are streamed, so that a slow provider call holds none of them. */
export interface InputImage {
  mimeType: string;
  size: number;
  open(): Promise<ReadableStream<Uint8Array>>;
}

export interface ImageRequest {
  prompt: string;
  /** How many images the job still needs. */
  n: number;
  /** Absent for `auto`. */
  size?: { width: number; height: number };
  quality?: (typeof QUALITIES)[number];
  format?: (typeof FORMATS)[number];
  background?: (typeof BACKGROUNDS)[number];
  inputs: InputImage[];
  /** A hash of the user's id, for the provider's abuse checks. */
  userHash: string;
  /** Called with the token usage that the provider has reported so far. The last report counts. */
  report?(tokens: Tokens): void;
}

export interface ImageModel {
  /** `provider/model`. */
  id: string;
  /** Whether a call costs money. */
  paid: boolean;
  /** A notice that is added to every result of this model. */
  notice?: string;
  /** Throws `invalid_argument`, naming the option, if the model cannot honour the request. */
  check(request: ImageRequest): void;
  /**
   * Makes one call, asking for one image: a call for several can hit a proxy's timeout, and then all are lost. Yields
   * between one and `n` images, each valid until the next is requested. On failure it throws a `ProviderError`, and the
   * job decides whether to call again.
   */
  generate(request: ImageRequest, signal: AbortSignal): AsyncIterable<Uint8Array>;
}

interface ProviderFailure {
  code?: "generation_failed" | "content_rejected" | "invalid_argument";
  /** The provider said that it did not work on the images still to come. A timeout or lost reply never counts. */
  didNoWork?: boolean;
  /** Set only where the provider did no work and a later call can succeed. */
  retryAfterMs?: number;
}

export class ProviderError extends RegistryError {
  readonly didNoWork: boolean;
  readonly retryAfterMs: number | undefined;

  constructor(message: string, { code = "generation_failed", didNoWork = false, retryAfterMs }: ProviderFailure = {}) {
    super(code, message);
    this.didNoWork = didNoWork;
    this.retryAfterMs = retryAfterMs;
  }
}

/** The part of the `AI` binding that is used. Its own type admits only the models that it lists. */
export interface AiBinding {
  run(model: string, input: Record<string, unknown>, options?: { signal?: AbortSignal }): Promise<unknown>;
}

/** Builds a callable model. The settings have already checked that the provider is configured. */
export type Provider = (model: ModelChoice, config: Config, ai: AiBinding | undefined) => ImageModel;
