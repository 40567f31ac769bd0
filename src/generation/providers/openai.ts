import { invalidArgument } from "../../contract/errors.ts";
import { MAX_IMAGE_PIXELS, SECOND_MS } from "../../contract/limits.ts";
import { BACKGROUNDS, FORMATS, QUALITIES } from "../../contract/specs/jobs.ts";
import { usesCompatibleApi } from "../../platform/settings/image-model.ts";
import { listAt, stringAt, valueAt } from "../../relay/json/values.ts";
import { type Abilities, checkAbilities, type Size } from "./abilities.ts";
import { callProvider, endpointUrl, errorReason } from "./call.ts";
import { noImage } from "./failure.ts";
import { ImageBuffer } from "./image-buffer.ts";
import { explain, moderationError, NAME, refusedFields } from "./openai-errors.ts";
import type { ImageRequest, Provider, ProviderError } from "./provider.ts";
import { type ReplyShape, scanReply, tokensAt } from "./reply.ts";
import { jsonBody, multipartBody } from "./request-body.ts";

/** A JSON reply lists its images in `data`. In a stream, each event has one at its top. */
const ITEM = ["data", "*"];
const IMAGES = { stream: [[...ITEM, "b64_json"], ["b64_json"]], streamIfDataUrl: [[...ITEM, "url"], ["url"]] };

/** A JSON reply has its usage after its images. A job waits no longer than this for it. */
const USAGE_WAIT_MS = SECOND_MS;

/** For each API and model, the optional fields that it has refused. Leaving them out saves a refused call. */
const refusedBefore = new Map<string, string[]>();
const MOST_REMEMBERED = 100;

function sizeProblem({ width, height }: Size): string | undefined {
  const [short, long] = [Math.min(width, height), Math.max(width, height)];
  const area = width * height;
  const fits = short % 16 === 0 && long % 16 === 0 && long <= 3840 && long <= short * 3;
  if (fits && area >= 655_360 && area <= MAX_IMAGE_PIXELS) return undefined;
  return "edges divisible by 16 and up to 3840, a ratio from 1:3 to 3:1 and 655,360 to 8,294,400 pixels, such as 1024x1024, 1536x1024 or 1024x1536";
}

/** Unknown models belong to compatible APIs, so every option is passed on for the API to validate. */
function abilities(model: string): Abilities {
  return {
    sizeProblem: /^gpt-image-2\b/.test(model) ? sizeProblem : () => undefined,
    qualities: /^gpt-image-2(-|$)/.test(model) ? ["low", "medium", "high"] : QUALITIES,
    formats: FORMATS,
    backgrounds: BACKGROUNDS,
    inputTypes: ["image/png", "image/jpeg", "image/webp"],
  };
}

function isPreview(event: unknown): boolean {
  const type = stringAt(event, "type");
  return type ? type.endsWith(".partial_image") : typeof valueAt(event, "partial_image_index") === "number";
}

function whyNoImage(outline: unknown, key: string): ProviderError {
  const hasLinks = [outline, ...listAt(outline, "data")].some((item) => stringAt(item, "url"));
  if (hasLinks) return noImage(NAME, "it sent links, and links are never fetched");
  const reason = errorReason(outline, key);
  return moderationError({ status: 200, body: outline, reason }, key) ?? noImage(NAME, reason);
}

async function* readImages(
  reply: ReadableStream<Uint8Array> | null,
  { n, userHash, report }: ImageRequest,
  key: string,
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const shape: ReplyShape = { ...IMAGES, watch: ITEM, maxImages: n + 1 };
  const usageWait = new AbortController();
  const reading = AbortSignal.any([signal, usageWait.signal]);
  const buffer = new ImageBuffer(userHash, reading);
  let timer: ReturnType<typeof setTimeout> | null = null;
  let count = 0;
  let lastOutline: unknown;
  try {
    for await (const event of scanReply(reply, shape, buffer, reading)) {
      // An image is taken when the object around it closes, since an event's type may come after its image.
      const image = buffer.take();
      if (event.kind === "outline") {
        lastOutline = event.value;
        const usage = valueAt(event.value, "usage");
        if (usage)
          report?.({ inputTokens: tokensAt(usage, "input_tokens"), outputTokens: tokensAt(usage, "output_tokens") });
      }
      // The finished image may be minutes away, and others can use the memory meanwhile.
      if (isPreview(event.value)) buffer.release();
      else if (image.length > 0 && count < n) {
        yield image;
        if (++count === n) timer = setTimeout(() => usageWait.abort(), USAGE_WAIT_MS);
      }
      if (count === n && event.kind === "outline") return;
    }
    if (count === 0) throw whyNoImage(lastOutline, key);
  } catch (error) {
    // All images have arrived, so only the usage report is lost.
    if (count < n) throw error;
  } finally {
    clearTimeout(timer);
    buffer.release();
  }
}

export const openai: Provider = ({ id, name: model }, config) => {
  const { OPENAI_BASE_URL: baseUrl, OPENAI_API_KEY: key = "" } = config;
  const isAzure = /[?&]api-version=|\.azure\.(com|us|cn)\b/.test(baseUrl);
  const headers = { authorization: `Bearer ${key}`, ...(isAzure && { "api-key": key }) };

  /** Fields that help, but that some APIs refuse. */
  const optionalFields = ({ userHash }: ImageRequest): Record<string, string | number | boolean> => ({
    safety_identifier: userHash,
    // A proxy ends a call that is silent for 125 s. Asking for one preview image keeps the connection active.
    ...(model.includes("gpt-image") && { stream: true, partial_images: 1 }),
    // Many gateways answer with links unless they are asked. OpenAI itself always sends base64, and refuses this.
    ...(usesCompatibleApi(config, "openai") && { response_format: "b64_json" }),
  });

  /** A call that is refused for an optional field costs nothing, and is made again without it. */
  async function call(request: ImageRequest, signal: AbortSignal): Promise<ReadableStream<Uint8Array> | null> {
    const { prompt, size, quality, format, background, inputs } = request;
    const required = { model, prompt, n: 1, size: size && `${size.width}x${size.height}`, quality };
    const url = endpointUrl(
      baseUrl,
      /\/images\/(generations|edits)$/,
      `/images/${inputs.length > 0 ? "edits" : "generations"}`,
    );
    const api = `${url} ${model}`;
    for (let leftOut = refusedBefore.get(api) ?? []; ; ) {
      const optional = Object.entries(optionalFields(request)).filter(([field]) => !leftOut.includes(field));
      const fields = { ...required, output_format: format, background, ...Object.fromEntries(optional) };
      const body =
        inputs.length > 0 ? multipartBody(fields, inputs.length > 1 ? "image[]" : "image", inputs) : jsonBody(fields);
      const outcome = await callProvider({ provider: NAME, url, key, headers, body }, signal);
      if ("reply" in outcome) {
        if (leftOut.length > 0 && refusedBefore.size < MOST_REMEMBERED) refusedBefore.set(api, leftOut);
        return outcome.reply;
      }
      const sent = optional.map(([field]) => field);
      const refused = refusedFields(outcome.failure, sent, key);
      if (refused.length === 0) throw explain(outcome.failure, key);
      leftOut = [...leftOut, ...refused, ...(refused.includes("stream") ? ["partial_images"] : [])];
    }
  }

  return {
    id,
    paid: true,
    check(request) {
      checkAbilities(id, abilities(model), request);
      if (request.background === "transparent" && request.format === "jpeg") {
        throw invalidArgument("background", "jpeg cannot be transparent. Use the format png or webp.");
      }
    },
    async *generate(request, signal) {
      yield* readImages(await call(request, signal), request, key, signal);
    },
  };
};
