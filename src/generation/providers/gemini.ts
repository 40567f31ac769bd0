import { SECOND_MS } from "../../contract/limits.ts";
import { listAt, stringAt, valueAt } from "../../relay/json/values.ts";
import { type Abilities, checkAbilities, type Size } from "./abilities.ts";
import { callProvider, endpointUrl, errorReason } from "./call.ts";
import {
  busy,
  contentRejected,
  type HttpFailure,
  noImage,
  outOfCredit,
  quote,
  retryAfterMs,
  statusError,
} from "./failure.ts";
import { ImageBuffer } from "./image-buffer.ts";
import type { ImageRequest, Provider, ProviderError } from "./provider.ts";
import { type ReplyShape, scanReply, tokensAt } from "./reply.ts";
import type { BodyPart, RequestBody } from "./request-body.ts";

const NAME = "Gemini";
/** How much of a reply's text is kept, to explain a refusal. */
const MAX_SAID_CHARS = 2000;
const REFUSAL = /SAFETY|PROHIBITED|RECITATION|BLOCKLIST|SPII/;

/** Most models take a ratio and a class, not pixels. These are their 1K sizes; 2K doubles them, and 4K is past our limit. */
const SIZES_1K = [
  ["1:1", 1024, 1024],
  ["2:3", 848, 1264],
  ["3:2", 1264, 848],
  ["3:4", 896, 1200],
  ["4:3", 1200, 896],
  ["4:5", 928, 1152],
  ["5:4", 1152, 928],
  ["9:16", 768, 1376],
  ["16:9", 1376, 768],
  ["21:9", 1584, 672],
] as const;

/** All but the Pro model and 2.5 Flash make these too. */
const STRIPS_1K = [
  ["1:4", 512, 2048],
  ["4:1", 2048, 512],
  ["1:8", 384, 3072],
  ["8:1", 3072, 384],
] as const;

const sizesOf = (model: string): (readonly [ratio: string, width: number, height: number])[] =>
  /-pro-|-2\.5-/.test(model) ? [...SIZES_1K] : [...SIZES_1K, ...STRIPS_1K];

/** Nano Banana 3 takes a size in pixels, whose bounds it judges for itself, and makes transparent backgrounds. */
const isNanoBanana3 = (model: string): boolean => model.includes("nano-banana-3");

function sizeConfig(model: string, size: Size): { aspectRatio?: string; imageSize: string } | undefined {
  if (isNanoBanana3(model)) return { imageSize: `${size.width}x${size.height}` };
  for (const [aspectRatio, width, height] of sizesOf(model)) {
    const scale = size.width / width;
    if ((scale === 1 || scale === 2) && size.height === height * scale) return { aspectRatio, imageSize: `${scale}K` };
  }
  return undefined;
}

function imageConfig(model: string, { size, background }: ImageRequest): object | undefined {
  const chosen = isNanoBanana3(model) && background !== "auto" ? background?.toUpperCase() : undefined;
  return size || chosen ? { ...(size && sizeConfig(model, size)), background: chosen } : undefined;
}

function abilities(model: string): Abilities {
  const has2K = !model.includes("flash-lite");
  return {
    sizeProblem(size) {
      const { imageSize } = sizeConfig(model, size) ?? {};
      if (imageSize && (has2K || imageSize !== "2K")) return undefined;
      const sizes = sizesOf(model).map(([ratio, width, height]) => `${width}x${height} (${ratio})`);
      return `one of ${sizes.join(", ")}${has2K ? ", or one of those doubled" : ""}. gemini-nano-banana-3 takes other sizes`;
    },
    backgrounds: isNanoBanana3(model) ? ["opaque", "transparent"] : ["opaque"],
    inputTypes: ["image/png", "image/jpeg", "image/webp", "image/heic", "image/heif"],
  };
}

/** The statuses with which a gateway reports that it has no streaming route. */
const NO_SUCH_ROUTE = [404, 405, 501];

const PART = ["candidates", 0, "content", "parts", "*"];
/** A reply can hold draft images and long signatures besides the result, so it may be three images long. */
const REPLY: ReplyShape = { watch: PART, stream: [[...PART, "inlineData", "data"]], maxImages: 3 };

function requestBody(model: string, request: ImageRequest): RequestBody {
  const { prompt, inputs } = request;
  const config = { responseModalities: ["TEXT", "IMAGE"], imageConfig: imageConfig(model, request) };
  const images = inputs.flatMap((image): BodyPart[] => [
    `,{"inlineData":{"mimeType":${JSON.stringify(image.mimeType)},"data":"`,
    { image, base64: true },
    '"}}',
  ]);
  const start = `{"contents":[{"role":"user","parts":[${JSON.stringify({ text: prompt })}`;
  const end = `]}],"generationConfig":${JSON.stringify(config)}}`;
  return { contentType: "application/json", parts: [start, ...images, end] };
}

function explain(failure: HttpFailure): ProviderError {
  const status = stringAt(failure.body, "error", "status");
  const details = listAt(failure.body, "error", "details");
  if (status !== "RESOURCE_EXHAUSTED" && status !== "UNAVAILABLE") return statusError(NAME, "GEMINI", failure);
  const quotas = details.flatMap((detail) => listAt(detail, "violations"));
  if (quotas.some((quota) => stringAt(quota, "quotaId")?.includes("PerDay"))) return outOfCredit(NAME, failure.reason);
  const seconds = Number.parseFloat(details.map((detail) => stringAt(detail, "retryDelay")).find(Boolean) ?? "");
  const delayMs = seconds >= 0 ? Math.ceil(seconds * SECOND_MS) : undefined;
  return busy(NAME, failure.reason, retryAfterMs(failure.headers) ?? delayMs);
}

/** A refusal is an ordinary reply that has no image. `said` is its text. */
function explainMissingImage(outline: unknown, said: string, key: string): ProviderError {
  const reason = (...texts: (string | undefined)[]): string => quote(texts.filter(Boolean).join(": "), key);
  const feedback = valueAt(outline, "promptFeedback");
  const blockReason = stringAt(feedback, "blockReason");
  if (blockReason) return contentRejected(NAME, reason(blockReason, stringAt(feedback, "blockReasonMessage")), true);
  const [candidate] = listAt(outline, "candidates");
  const finishReason = stringAt(candidate, "finishReason") ?? "STOP";
  const why = reason(finishReason === "STOP" ? "" : finishReason, stringAt(candidate, "finishMessage"), said);
  if (REFUSAL.test(finishReason)) return contentRejected(NAME, why, false);
  return noImage(NAME, why || errorReason(outline, key));
}

/** Gemini counts a model's thoughts apart from its answer. Both are output. */
function reportUsage(outline: unknown, { report }: ImageRequest): void {
  const usage = valueAt(outline, "usageMetadata");
  if (!usage) return;
  const [inputTokens, answer, thoughts] = ["prompt", "candidates", "thoughts"].map((kind) =>
    tokensAt(usage, `${kind}TokenCount`),
  );
  report?.({ inputTokens, outputTokens: thoughts === undefined ? answer : thoughts + (answer ?? 0) });
}

/** The result is the last image that is not a draft. A part's `thought` flag may come after its data. */
async function readImage(
  reply: ReadableStream<Uint8Array> | null,
  buffer: ImageBuffer,
  request: ImageRequest,
  key: string,
  signal: AbortSignal,
): Promise<Uint8Array> {
  let said = "";
  let merged = {};
  try {
    for await (const event of scanReply(reply, REPLY, buffer, signal)) {
      if (event.kind === "outline") {
        // In a stream, the reason for a refusal need not be in the last event.
        merged = { ...merged, ...(event.value as object) };
        reportUsage(event.value, request);
        // The image may be minutes away, and others can use the memory meanwhile.
        if (buffer.kept.length === 0) buffer.release();
        continue;
      }
      if (valueAt(event.value, "thought") === true) buffer.take();
      else {
        buffer.keep();
        said = (said + (stringAt(event.value, "text") ?? "")).slice(0, MAX_SAID_CHARS);
      }
    }
  } catch (error) {
    // A complete image is paid for, so keep it even if the rest of the reply failed.
    if (buffer.kept.length === 0) throw error;
  }
  if (buffer.kept.length === 0) throw explainMissingImage(merged, said, key);
  return buffer.kept;
}

export const gemini: Provider = ({ id, name: model }, { GEMINI_BASE_URL: baseUrl, GEMINI_API_KEY: key = "" }) => ({
  id,
  paid: true,
  check: (request) => checkAbilities(id, abilities(model), request),
  async *generate(request, signal) {
    const call = { provider: NAME, key, headers: { "x-goog-api-key": key }, body: requestBody(model, request) };
    const urlOf = (method: string, query = {}): string =>
      endpointUrl(baseUrl, /\/v1beta$/, `/v1beta/models/${model}:${method}`, query);
    let outcome = await callProvider({ ...call, url: urlOf("streamGenerateContent", { alt: "sse" }) }, signal);
    if ("failure" in outcome && NO_SUCH_ROUTE.includes(outcome.failure.status)) {
      outcome = await callProvider({ ...call, url: urlOf("generateContent") }, signal);
    }
    if ("failure" in outcome) throw explain(outcome.failure);
    const buffer = new ImageBuffer(request.userHash, signal);
    try {
      yield await readImage(outcome.reply, buffer, request, key, signal);
    } finally {
      buffer.release();
    }
  },
});
