import { parse } from "content-disposition";
import { RegistryError } from "../../../contract/errors.ts";
import { BODY_DEADLINE_SECONDS, SECOND_MS } from "../../../contract/limits.ts";
import { MEMORY } from "../../../platform/memory-budget.ts";
import { fetchFailed, fetchUntrusted, type UntrustedReply } from "../../../platform/outbound/fetch-untrusted.ts";
import { TransferWatch } from "../../../platform/transfer-watch.ts";
import { actorIdOf, type Context } from "../../core/caller.ts";
import { tally } from "../../core/tallies.ts";
import { ByteSource, type Chunks, chunksOf, READ_BYTES } from "../bytes/byte-source.ts";
import { checkFileSize } from "../bytes/refusals.ts";
import type { IncomingFile } from "../steps/receive.ts";

/** How often a long download checks that its caller may still write. */
const RECHECK_MS = 5 * SECOND_MS;
/** Room for any real origin. */
const ORIGIN_CHARS = 270;

export interface Patience {
  /** For the whole download. */
  seconds: number;
  /** Aborts if the caller leaves, or is cut off. */
  signal?: AbortSignal;
}

/** `name` is the one in the reply's Content-Disposition. */
export interface Download extends IncomingFile {
  /** Where the redirects ended. */
  url: URL;
}

/** Even a request that fails has carried its path and query out, so each one is recorded. */
export function noteRequest(context: Context, url: URL, failure?: unknown): void {
  const { caller } = context;
  const origin = url.origin.slice(0, ORIGIN_CHARS);
  tally(context, {
    linkId: "",
    refusal: failure instanceof RegistryError ? `${origin}: ${failure.code}` : origin,
    caller: { action: "url.requested", actorId: actorIdOf(caller), ownerId: caller.userId, apiKeyId: caller.apiKeyId },
  });
}

/** The file's length, if the reply gives it. Throws for a compression that the runtime has not undone. */
function lengthOf({ response: { headers }, url }: UntrustedReply, keepsEncoding: boolean): number | undefined {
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

/** Fetches `address` and gives `use` the file as it arrives. The connection ends with `use`, at the latest. */
export async function withDownload<Result>(
  context: Context,
  address: URL,
  { seconds, signal: callers }: Patience,
  use: (download: Download) => Promise<Result>,
): Promise<Result> {
  const { env, config, db, caller } = context;
  const endsAt = Date.now() + seconds * SECOND_MS;
  const lease = await MEMORY.bodies.reserve(caller.userId, 2 * READ_BYTES);
  const ending = new AbortController();
  const signal = callers ? AbortSignal.any([callers, ending.signal]) : ending.signal;
  const tooSlow = (): RegistryError =>
    fetchFailed(
      Date.now() >= endsAt
        ? `The file did not arrive from ${address.origin} within ${seconds} seconds. Download it, and upload it from disk.`
        : `${address.origin} sent nothing for ${BODY_DEADLINE_SECONDS} seconds.`,
    );
  const watch = new TransferWatch(
    undefined,
    ({ silentMs }) => silentMs > BODY_DEADLINE_SECONDS * SECOND_MS || Date.now() >= endsAt,
    () => ending.abort(tooSlow()),
  );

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
    // Some servers call a .gz file's own compression its Content-Encoding.
    const keepsEncoding = /\.t?gz$/i.test(address.pathname);
    const request = { signal, keepsEncoding, allowedHosts: config.FETCH_ALLOWED_HOSTS };
    const reply = await fetchUntrusted(env, address, request).catch((error: unknown) => {
      noteRequest(context, address, error);
      throw error;
    });
    noteRequest(context, address);
    watch.moved(0);
    const { headers } = reply.response;
    const length = lengthOf(reply, keepsEncoding);
    checkFileSize(config, length ?? 0);
    return await use({
      url: reply.url,
      source: new ByteSource(checked(reply, length)),
      length,
      name: parse(headers.get("Content-Disposition") ?? "").parameters.filename,
      declaredType: headers.get("Content-Type"),
    });
  } finally {
    watch.stop();
    ending.abort();
    lease.release();
  }
}
