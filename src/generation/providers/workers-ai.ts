import { stringAt } from "../../relay/json/values.ts";
import { type Abilities, checkAbilities, edgesBetween } from "./abilities.ts";
import { because, busy, contentRejected, noImage, outOfCredit, quote, shutDown } from "./failure.ts";
import { ImageBuffer } from "./image-buffer.ts";
import { type AiBinding, type ImageRequest, type Provider, ProviderError } from "./provider.ts";
import { readChunks } from "./reply.ts";
import { multipartBody } from "./request-body.ts";

const NAME = "Workers AI";

const sized = (min: number, max: number): Partial<Abilities> => ({ sizeProblem: edgesBetween(min, max) });
const MODELS = new Map<string, Partial<Abilities>>([
  ["@cf/black-forest-labs/flux-1-schnell", { maxPromptChars: 2048 }],
  ["@cf/black-forest-labs/flux-2-klein-4b", sized(256, 1920)],
  ["@cf/black-forest-labs/flux-2-klein-9b", sized(256, 1920)],
  ["@cf/black-forest-labs/flux-2-dev", sized(256, 1920)],
  ["@cf/leonardo/lucid-origin", sized(1, 2500)],
  ["@cf/leonardo/phoenix-1.0", sized(1, 2048)],
]);

/** The binding throws errors whose message carries a four-digit code and a colon. */
const OUT_OF_CAPACITY = /\b3040:/;
const OUT_OF_ALLOWANCE = /\b(3036|4006):/;
const SHUT_DOWN = /\b5028:/;
const REFUSED_REQUEST = /\b(3003|3006|3023|3041|3042|5004|5006|5007|5016|5018):/;

function modelInput(model: string, { prompt, size }: ImageRequest): Record<string, unknown> {
  const fields = { prompt, ...size };
  if (!model.includes("/flux-2-")) return fields;
  const { contentType, parts } = multipartBody(fields, "", []);
  return { multipart: { body: new Response(parts.join("")).body, contentType } };
}

function explain(error: unknown): ProviderError {
  const reason = quote(error instanceof Error ? error.message : String(error));
  if (/NSFW|flagged/i.test(reason)) return contentRejected(NAME, reason, /input prompt/i.test(reason));
  if (OUT_OF_CAPACITY.test(reason)) return busy(NAME, reason);
  if (OUT_OF_ALLOWANCE.test(reason)) return outOfCredit(NAME, reason);
  if (SHUT_DOWN.test(reason)) return shutDown(NAME, reason);
  const didNoWork = REFUSED_REQUEST.test(reason);
  const advice = didNoWork ? "Check the model's name and the options." : "Try again later.";
  return new ProviderError(`${because(`${NAME} failed`, reason)} ${advice}`, { didNoWork });
}

/** Runs the model. It stops waiting when the signal aborts, even if the binding ignores the signal. */
async function run(ai: AiBinding, model: string, request: ImageRequest, signal: AbortSignal): Promise<unknown> {
  signal.throwIfAborted();
  const aborted = Promise.withResolvers<never>();
  const onAbort = (): void => aborted.reject(signal.reason);
  signal.addEventListener("abort", onAbort);
  try {
    return await Promise.race([ai.run(model, modelInput(model, request), { signal }), aborted.promise]);
  } catch (error) {
    signal.throwIfAborted();
    throw explain(error);
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}

/** Models answer in base64, with a stream or with bytes, and not always as their types say. */
async function readOutput(output: unknown, buffer: ImageBuffer, signal: AbortSignal): Promise<Uint8Array> {
  if (output instanceof ReadableStream) {
    for await (const chunk of readChunks(output, signal)) await buffer.append(chunk);
  } else if (output instanceof Uint8Array || output instanceof ArrayBuffer) {
    await buffer.append(output instanceof Uint8Array ? output : new Uint8Array(output));
  } else {
    await buffer.appendBase64(stringAt(output, "image") ?? "", true);
  }
  const image = buffer.take();
  if (image.length === 0) throw noImage(NAME, "");
  return image;
}

export const workersAi: Provider = ({ id, name }, _config, ai) => ({
  id,
  paid: true,
  check: (request) => checkAbilities(id, { backgrounds: ["opaque"], ...MODELS.get(name) }, request),
  async *generate(request, signal) {
    const buffer = new ImageBuffer(request.userHash, signal);
    try {
      yield await readOutput(await run(ai as AiBinding, name, request, signal), buffer, signal);
    } finally {
      buffer.release();
    }
  },
});
