import { MAX_UPLOAD_REQUEST_BYTES } from "../contract/limits.ts";
import type { Asset } from "../contract/records/artifact.ts";
import type { Arguments } from "../contract/routes.ts";
import { newSha256, sha256Of } from "../media/sha256.ts";
import type { Connection } from "./connection.ts";
import { ClientError, pause, readJson, retryPauseMs } from "./errors.ts";
import type { Methods } from "./methods.ts";
import { type ByteStream, StreamFile } from "./stream-file.ts";
import { CHUNK_BYTES, sendByTus, type TusFile, type TusOptions } from "./tus.ts";

export type UploadData = Uint8Array | ArrayBuffer | Blob | ByteStream;
export type UploadArguments = Omit<Arguments<"uploadFile">, "url">;
export type UploadOptions = Pick<TusOptions, "signal" | "onProgress" | "pausesMs"> & { answerSeconds?: number };

/** `joined` says that an earlier call had already stored the file. */
export type Uploaded = Asset & { joined?: boolean; warnings?: string[] };

type Api = Connection & Methods;

const PAUSES_MS = [250, 1000];
/** A long timeout, since a chunk may be sent over a slow connection. */
export const CHUNK_SECONDS = 600;

/** An idempotency key makes this call's own retries safe. `randomUUID` is missing on pages served without https. */
const withKey = (args: UploadArguments): UploadArguments => ({
  ...args,
  idempotencyKey: args.idempotencyKey ?? crypto.getRandomValues(new Uint32Array(4)).join("-"),
});

async function retried<Result>(work: () => Promise<Result>, options: UploadOptions): Promise<Result> {
  for (const pauseMs of options.pausesMs ?? PAUSES_MS) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof ClientError && error.isRetryable)) throw error;
      await pause(retryPauseMs(pauseMs, error), options.signal);
    }
  }
  return work();
}

async function inOneRequest(
  api: Api,
  file: Blob | Uint8Array,
  args: UploadArguments,
  options: UploadOptions,
): Promise<Uploaded> {
  const keyed = withKey(args);
  const { assets, joined } = await retried(() => api.uploadFile(keyed, file, options), options);
  options.onProgress?.(file instanceof Blob ? file.size : file.length);
  return { ...(assets[0] as Asset), ...(joined && { joined }) };
}

export async function uploadFromUrl(
  api: Api,
  url: string | URL,
  args: UploadArguments = {},
  options: Omit<UploadOptions, "onProgress"> = {},
): Promise<Uploaded> {
  const keyed = { ...withKey(args), url: String(url) };
  const { assets, ...notes } = await retried(() => api.uploadFile(keyed, new Uint8Array(0), options), options);
  return { ...(assets[0] as Asset), ...notes };
}

async function isStored(api: Api, uploadUrl: string, { signal }: UploadOptions): Promise<boolean> {
  const reply = await readJson(api.url, await api.sendSigned(uploadUrl, { signal }));
  return "status" in reply && reply.status !== "pending";
}

async function inParts(api: Api, file: TusFile, args: UploadArguments, options: UploadOptions): Promise<Uploaded> {
  const { ttlSeconds, ...given } = args;
  const { signal, answerSeconds = CHUNK_SECONDS } = options;
  const about = { ...withKey(given), size: file.size };
  const { id, uploadUrl, joined } = await retried(() => api.createUploadUrl(about, options), options);
  const wasStored = joined && (await retried(() => isStored(api, uploadUrl, options), options));
  // Only its hash can tell whether this stream is the file that was stored.
  if (wasStored && file instanceof StreamFile) await file.readToEnd();
  try {
    await sendByTus(uploadUrl, file, {
      ...options,
      send: (url, request) => api.sendSigned(url, { ...request, signal, answerSeconds }),
    });
  } catch (error) {
    // Without the caller's idempotency key no later call could resume the upload, and it would hold quota for a day.
    if (args.idempotencyKey === undefined)
      await api.deleteArtifact({ id, onlyVersion: true }, { answerSeconds: 5 }).catch(() => undefined);
    throw error;
  }
  try {
    const { assets } = await retried(() => api.getArtifactUrl({ id, ttlSeconds }, options), options);
    return { ...(assets[0] as Asset), ...(wasStored && { joined: true }) };
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    throw new ClientError(error.code, `${id} is stored, but got no link: ${error.message}`, error);
  }
}

/** One request has its arguments in its URL, of which Cloudflare takes 16 KB. A long prompt needs an upload URL. */
const MAX_QUERY_CHARS = 12_000;
const fitsInUrl = (args: UploadArguments): boolean =>
  encodeURIComponent(JSON.stringify(args)).length <= MAX_QUERY_CHARS;

async function uploadBlob(api: Api, blob: Blob, given: UploadArguments, options: UploadOptions): Promise<Uploaded> {
  const sha256 = await sha256Of(blob);
  const args = { ...given, sha256: given.sha256 ?? sha256 };
  if (blob.size <= MAX_UPLOAD_REQUEST_BYTES && fitsInUrl(args)) return inOneRequest(api, blob, args, options);
  return inParts(api, { type: blob.type, size: blob.size, sha256, slice: blob.slice.bind(blob) }, args, options);
}

/** Avoids a Blob, which would copy the bytes. A Worker has no memory for a second copy of a large file. */
function uploadBytes(api: Api, bytes: Uint8Array, given: UploadArguments, options: UploadOptions): Promise<Uploaded> {
  if (bytes.length > MAX_UPLOAD_REQUEST_BYTES || !fitsInUrl(given)) {
    return uploadBlob(api, new Blob([bytes as Uint8Array<ArrayBuffer>]), given, options);
  }
  const hash = newSha256();
  hash.update(bytes);
  return inOneRequest(api, bytes, { ...given, sha256: given.sha256 ?? hash.digest("hex") }, options);
}

export async function upload(
  api: Api,
  data: UploadData,
  args: UploadArguments = {},
  options: UploadOptions = {},
): Promise<Uploaded> {
  if (data instanceof Blob) {
    const name = args.name ?? (("name" in data && String(data.name)) || undefined);
    return uploadBlob(api, data, { ...args, name }, options);
  }
  if (data instanceof Uint8Array) return uploadBytes(api, data, args, options);
  if (data instanceof ArrayBuffer || ArrayBuffer.isView(data)) {
    return uploadBlob(api, new Blob([data as ArrayBuffer]), args, options);
  }
  if (typeof data !== "object" || data === null || !("getReader" in data || Symbol.asyncIterator in data)) {
    throw new ClientError(
      "invalid_argument",
      "upload takes bytes, a Blob or a stream. For text, use new Blob([text]); for an address, uploadFromUrl.",
    );
  }
  const file = new StreamFile(data);
  try {
    const start = await file.slice(0, CHUNK_BYTES);
    return await (file.size === start.size ? uploadBlob(api, start, args, options) : inParts(api, file, args, options));
  } finally {
    await file.close();
  }
}
