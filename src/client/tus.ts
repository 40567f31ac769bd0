// Sends a file to an upload URL by tus 1.0 (https://tus.io/protocols/resumable-upload). The command line, the client,
// the console and the drop page all use this.
import { ClientError, expectOk, pause, readJson, retryPauseMs } from "./errors.ts";

export interface TusFile {
  name?: string;
  type?: string;
  /** A stream has none until it has been read to its end. */
  size?: number;
  /** Likewise. */
  sha256?: string;
  /** Never asked for what the registry already has. */
  slice: (start: number, end: number) => Blob | Promise<Blob>;
}

export interface TusRequest {
  method: string;
  headers?: Record<string, string>;
  body?: Blob;
  /** For a `send` that can tell. */
  onProgress?: (bytesSent: number) => void;
}

export interface TusOptions {
  /** Throws `unreachable` if no answer comes. */
  send: (url: string, request: TusRequest) => Promise<Response>;
  onProgress?: (bytesSent: number) => void;
  /** The registry has this much of the file from an earlier try. */
  onResume?: (offset: number) => void;
  /** Another try follows. */
  onInterruption?: () => void;
  /** Best a multiple of `CHUNK_BYTES`. */
  chunkBytes?: number;
  /** Before each further try. They start again whenever the upload has advanced. */
  pausesMs?: number[];
  signal?: AbortSignal;
}

/** The size of the registry's parts. It is also small enough to resend cheaply. */
export const CHUNK_BYTES = 8 * 1024 * 1024;
const PAUSES_MS = [0, 1000, 2000, 4000, 8000, 15_000];
const TUS = { "Tus-Resumable": "1.0.0" };

const base64 = (text: string) => btoa(String.fromCharCode(...new TextEncoder().encode(text)));

/**
 * The address of one file at an upload URL. The registry refuses it while it holds the bytes of another.
 * `tag` is the file's SHA-256, or what the registry gave in place of that.
 */
function addressOf(uploadUrl: string, tag: string | undefined) {
  const url = new URL(uploadUrl);
  if (tag) url.searchParams.set("file", tag);
  return url.href;
}

function offsetIn({ headers, status }: Response) {
  const offset = headers.get("Upload-Offset") ?? "";
  if (/^\d+$/.test(offset)) return Number(offset);
  throw new ClientError("unexpected_reply", "The answer does not say how much of the file has arrived", { status });
}

const notThisFile = () => new ClientError("checksum_mismatch", "What is stored is not this file.");

/**
 * Resolves once the stored size and hash are those of `file`. It goes on where an earlier try stopped, and rides out
 * broken connections. If someone else's file takes the URL, it throws `conflict`.
 */
export async function sendByTus(uploadUrl: string, file: TusFile, options: TusOptions): Promise<void> {
  const { send, chunkBytes = CHUNK_BYTES, pausesMs = PAUSES_MS, signal } = options;
  /** Set once the registry has taken this file for the one that is being sent. */
  let tag: string | undefined;
  let failures = 0;
  let furthest = 0;

  async function ask(url: string, request: TusRequest): Promise<Response> {
    const response = await send(url, { ...request, headers: { ...TUS, ...request.headers } });
    if (request.method !== "HEAD" || response.status < 400) return expectOk(url, response);
    // A failed HEAD has no body, so a GET fetches the error. If the GET succeeds, the failure was temporary.
    await readJson(url, await send(url, { method: "GET" }));
    throw new ClientError("unavailable", "The registry could not say how much of the file has arrived.", response);
  }

  /** Starts the upload, replacing any unfinished one. If the hash matches an earlier attempt, that one is resumed. */
  async function begin() {
    const { name, type, size, sha256 } = file;
    const said = Object.entries({ filename: name, filetype: type });
    const headers = {
      ...(size === undefined ? { "Upload-Defer-Length": "1" } : { "Upload-Length": String(size) }),
      "Upload-Metadata": said.flatMap(([key, value]) => (value ? `${key} ${base64(value)}` : [])).join(","),
    };
    const response = await ask(addressOf(uploadUrl, sha256), { method: "POST", headers });
    const offset = offsetIn(response);
    // Only the tag is taken: the origin in `Location` may be one that can't be reached from here.
    tag = new URL(response.headers.get("Location") ?? "", uploadUrl).searchParams.get("file") ?? "";
    if (offset > 0) options.onResume?.(offset);
    return offset;
  }

  async function offsetOf(fileTag: string | undefined) {
    return offsetIn(await ask(addressOf(uploadUrl, fileTag), { method: "HEAD" }));
  }

  async function sendChunk(offset: number) {
    const body = await file.slice(offset, offset + chunkBytes);
    if (body.size < Math.min(chunkBytes, (file.size ?? 0) - offset)) {
      throw new ClientError("checksum_mismatch", "The file became shorter while it was being sent.");
    }
    const headers = {
      "Content-Type": "application/offset+octet-stream",
      "Upload-Offset": String(offset),
      ...(file.size !== undefined && { "Upload-Length": String(file.size) }),
    };
    const onProgress = (sent: number) => options.onProgress?.(offset + sent);
    return offsetIn(await ask(addressOf(uploadUrl, tag), { method: "PATCH", headers, body, onProgress }));
  }

  async function sendFrom(offset: number) {
    for (let at = offset; ; at = await sendChunk(at)) {
      if (at > furthest) [furthest, failures] = [at, 0];
      options.onProgress?.(at);
      if (at === file.size) return;
      if (at > (file.size ?? Infinity)) throw notThisFile();
    }
  }

  /**
   * Verifies the stored hash. The registry has already done so if the hash was sent first, but a stream's is known only
   * now.
   */
  async function confirm() {
    const { size, sha256 } = file;
    if (tag === sha256 || (await offsetOf(sha256)) === size) return;
    throw notThisFile();
  }

  for (;;) {
    let isSending = false;
    try {
      // If another sender has replaced our file, this fails and we stop. Starting again would discard theirs in turn.
      const offset = await (tag === undefined ? begin() : offsetOf(tag));
      isSending = true;
      await sendFrom(offset);
      return await confirm();
    } catch (error) {
      const isRetryable =
        error instanceof ClientError && (error.isRetryable || (isSending && error.code === "conflict"));
      const pauseMs = pausesMs[failures++];
      if (!isRetryable || pauseMs === undefined) throw error;
      options.onInterruption?.();
      await pause(retryPauseMs(pauseMs, error), signal);
    }
  }
}
