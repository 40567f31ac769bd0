import { createReadStream } from "node:fs";
import { blob } from "node:stream/consumers";
import type { Client } from "../../client/client.ts";
import { sendByTus, type TusOptions, type TusRequest } from "../../client/tus.ts";
import { CHUNK_SECONDS } from "../../client/upload.ts";
import { formatBytes } from "../../contract/format.ts";
import { KIB, MIB } from "../../contract/limits.ts";
import type { Arguments } from "../../contract/routes.ts";
import { asCliError, CliError, EXIT_CODES } from "../cli-error.ts";
import type { Target } from "../client/target.ts";
import { note } from "../terminal/output.ts";
import type { Progress } from "../terminal/progress.ts";
import { entryFile, type OpenUpload, readEntry, removeEntry, writeEntry } from "./journal.ts";
import type { Source } from "./source.ts";

/** A multiple of the registry's 8 MiB parts, and small enough to resend cheaply. */
const CHUNK_BYTES = 16 * MIB;
const PROGRESS_BYTES = 256 * KIB;

/** `fetch` cannot tell how much of a Blob it has sent, but it takes from a stream only as fast as it sends. */
function sendWatched(api: Client, url: string, { body, onProgress, ...request }: TusRequest): Promise<Response> {
  if (!body) return api.sendSigned(url, { ...request, answerSeconds: CHUNK_SECONDS });
  async function* watched(chunk: Blob): AsyncGenerator<Uint8Array> {
    for (let at = 0; at < chunk.size; at += PROGRESS_BYTES) {
      onProgress?.(at);
      yield new Uint8Array(await chunk.slice(at, at + PROGRESS_BYTES).arrayBuffer());
    }
  }
  const headers = { ...request.headers, "Content-Length": String(body.size) };
  return api.sendSigned(url, { ...request, headers, body: watched(body), answerSeconds: CHUNK_SECONDS });
}

/** An earlier run's upload, unless it has expired or been revoked. */
async function stillOpen(api: Client, earlier: OpenUpload | undefined): Promise<OpenUpload | undefined> {
  const response = earlier && (await api.sendSigned(earlier.uploadUrl));
  await response?.body?.cancel();
  return response && response.status >= 400 && response.status < 500 ? undefined : earlier;
}

/** Sends a file by tus, going on where an earlier run for the same bytes stopped. Returns the artifact's id. */
export async function uploadInParts(
  { api, target, quiet }: { api: Client; target: Target; quiet: boolean },
  { path, name, size, sha256 }: Source,
  about: Arguments<"createUploadUrl">,
  progress: Progress,
): Promise<string> {
  const entry = entryFile([target.url, target.key, about]);
  const open = (await stillOpen(api, readEntry(entry))) ?? (await api.createUploadUrl({ ...about, size }));
  writeEntry(entry, open);
  const slice = (start: number, end: number): Promise<Blob> =>
    blob(createReadStream(path, { start, end: Math.min(end, size) - 1, highWaterMark: MIB }));
  const options: TusOptions = {
    send: (address, request) => sendWatched(api, address, request),
    chunkBytes: CHUNK_BYTES,
    onProgress: progress.update,
    onResume: (offset) => quiet || note(`Resuming ${name} after ${formatBytes(offset)} of ${formatBytes(size)}.`),
  };
  try {
    await sendByTus(open.uploadUrl, { size, sha256, slice }, options).finally(progress.clear);
  } catch (caught) {
    const error = asCliError(caught);
    if (error.exitCode === EXIT_CODES.tryLater) {
      throw new CliError(`${error.message.replace(/\.$/, "")}; the same command resumes the upload`, error.code);
    }
    if (error.code === "checksum_mismatch") {
      await removeEntry(entry);
      await api.deleteArtifact({ id: open.id, onlyVersion: true }).catch(() => undefined);
      throw new CliError(`${name} changed while it was being sent; put it again`, error.code);
    }
    throw error;
  }
  await removeEntry(entry);
  return open.id;
}
