import { parse } from "content-disposition";
import { RegistryError } from "../../../contract/errors.ts";
import { BODY_DEADLINE_SECONDS, SECOND_MS } from "../../../contract/limits.ts";
import { MEMORY, type MemoryLease } from "../../../platform/memory-budget.ts";
import { fetchFailed, fetchUntrusted, type UntrustedReply } from "../../../platform/outbound/fetch-untrusted.ts";
import { type Progress, TransferWatch } from "../../../platform/transfer-watch.ts";
import { actorIdOf, type Context } from "../../core/caller.ts";
import { tally } from "../../core/tallies.ts";
import { ByteSource, type Chunks, chunksOf, READ_BYTES } from "../bytes/byte-source.ts";
import { checkFileSize } from "../bytes/refusals.ts";
import type { IncomingFile } from "../steps/receive.ts";

/** How often a long download checks that its caller may still write. */
const RECHECK_MS = 5 * SECOND_MS;
/** How long a download waits for memory. It is well within the shortest time limit, that of an MCP call. */
const MEMORY_WAIT_MS = 15 * SECOND_MS;
/** An event keeps this much of an origin, which is enough for any real one. */
const MAX_ORIGIN_CHARS = 270;

export interface DownloadLimits {
  /** The time limit of the whole download. */
  seconds: number;
  /** Aborts if the caller leaves, or is cut off. */
  signal?: AbortSignal;
}

/** `name` is the one in the reply's Content-Disposition. */
export interface Download extends IncomingFile {
  /** Where the redirects ended. */
  url: URL;
}

/** Records `url.requested`. Failures count too, since their path and query may have carried data to the other host. */
export function noteUrlRequested(context: Context, url: URL, failure?: unknown): void {
  const { caller } = context;
  const origin = url.origin.slice(0, MAX_ORIGIN_CHARS);
  tally(context, {
    linkId: "",
    refusal: failure instanceof RegistryError ? `${origin}: ${failure.code}` : origin,
    caller: { action: "url.requested", actorId: actorIdOf(caller), ownerId: caller.userId, apiKeyId: caller.apiKeyId },
  });
}

/** The file's length, if the reply gives it. Throws for a compression that the runtime has not undone. */
function lengthOf({ response: { headers }, url, keepsEncoding }: UntrustedReply): number | undefined {
  const encoding = headers.get("Content-Encoding") ?? "";
  // Servers also put harmless words there, such as a charset.
  if (!keepsEncoding && /gzip|\bbr\b|deflate|zstd|compress/i.test(encoding)) {
    // Content-Length then counts the compressed bytes.
    if (encoding === "gzip" || encoding === "br") return undefined;
    throw fetchFailed(`${url.origin} sent the file compressed with neither gzip nor Brotli.`);
  }
  const length = headers.get("Content-Length") ?? "";
  return /^\d+$/.test(length) ? Number(length) : undefined;
}

async function reserveMemory(user: string, signal: AbortSignal): Promise<MemoryLease> {
  try {
    return await MEMORY.bodies.reserve(
      user,
      2 * READ_BYTES,
      AbortSignal.any([signal, AbortSignal.timeout(MEMORY_WAIT_MS)]),
    );
  } catch (error) {
    if (error instanceof RegistryError) throw error;
    const message = "Too many transfers are under way at once. Nothing was fetched. Try again in a moment.";
    throw new RegistryError("unavailable", message, { retryAfterSeconds: 5 });
  }
}

/** Fetches `address` and gives `use` the file as it arrives. The connection is closed once `use` settles. */
export async function withDownload<Result>(
  context: Context,
  address: URL,
  { seconds, signal: callerSignal }: DownloadLimits,
  use: (download: Download) => Promise<Result>,
): Promise<Result> {
  const { env, config, db, caller } = context;
  const endsAt = Date.now() + seconds * SECOND_MS;
  const ending = new AbortController();
  const signal = callerSignal ? AbortSignal.any([callerSignal, ending.signal]) : ending.signal;
  const lease = await reserveMemory(caller.userId, signal);
  let whyTooSlow = "sent the file too slowly, while other transfers were waiting. Try again.";
  function isOverdue({ silentMs }: Progress): boolean {
    if (Date.now() >= endsAt) {
      whyTooSlow = `did not send the file within ${seconds} seconds. Download it, and upload it from disk.`;
    } else if (silentMs > BODY_DEADLINE_SECONDS * SECOND_MS) {
      whyTooSlow = `sent nothing for ${BODY_DEADLINE_SECONDS} seconds.`;
    } else return false;
    return true;
  }
  const watch = new TransferWatch(lease, isOverdue, () => ending.abort(fetchFailed(`${address.origin} ${whyTooSlow}`)));

  async function* checked({ response, url }: UntrustedReply, length = 0): Chunks {
    const brokeOff = (): RegistryError =>
      signal.reason instanceof RegistryError
        ? signal.reason
        : fetchFailed(`The file from ${url.origin} broke off before its end. Try again.`);
    let [size, checkedAt] = [0, Date.now()];
    for await (const chunk of chunksOf(response.body, brokeOff)) {
      if (signal.aborted) throw brokeOff();
      watch.moved(chunk.length);
      size += chunk.length;
      checkFileSize(config, size);
      if (Date.now() - checkedAt >= RECHECK_MS) {
        checkedAt = Date.now();
        // An empty batch still checks the key, the user and the folder's share.
        await db.batch([]);
      }
      yield chunk;
    }
    if (size < length || signal.aborted) throw brokeOff();
    watch.stop();
  }

  try {
    const request = { signal, allowedHosts: config.FETCH_ALLOWED_HOSTS };
    const reply = await fetchUntrusted(env, address, request).catch((error: unknown) => {
      noteUrlRequested(context, address, error);
      throw error;
    });
    noteUrlRequested(context, address);
    watch.moved(0);
    const { headers } = reply.response;
    const length = lengthOf(reply);
    checkFileSize(config, length ?? 0);
    const { filename } = parse(headers.get("Content-Disposition") ?? "").parameters;
    const isUnpacked = !reply.keepsEncoding && headers.get("Content-Encoding") === "gzip";
    return await use({
      url: reply.url,
      source: new ByteSource(checked(reply, length)),
      length,
      name: isUnpacked ? filename?.replace(/\.tgz$/i, ".tar").replace(/\.gz$/i, "") : filename,
      declaredType: headers.get("Content-Type"),
    });
  } finally {
    watch.stop();
    ending.abort();
    lease.release();
  }
}
