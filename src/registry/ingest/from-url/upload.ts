import { hasCode, invalidArgument } from "../../../contract/errors.ts";
import { readReference } from "../../../contract/input/references.ts";
import { MAX_FETCH_SECONDS } from "../../../contract/limits.ts";
import { uploadFileSpec } from "../../../contract/specs/uploads.ts";
import { deriveKey } from "../../../platform/derived-keys.ts";
import { sha256Hex } from "../../../platform/ids.ts";
import type { Context } from "../../core/caller.ts";
import { defineOperation } from "../../core/operation.ts";
import { assertRoom, checkMayGrow } from "../../core/quota.ts";
import { linkLifeMs } from "../../links/life.ts";
import { findReplaceableBy, inheritedWords } from "../../versions/replace.ts";
import { type DirectUpload, type UploadResult, uploadDirectly } from "../direct.ts";
import { findEarlier, isSameAddress, keyHashOf, replay } from "../idempotency.ts";
import { checkedOrigin } from "../origin.ts";
import { storingContext } from "../place.ts";
import type { IncomingFile } from "../steps/receive.ts";
import { asStorageFailure } from "../steps/undo.ts";
import { type DownloadLimits, withDownload } from "./download.ts";
import { identify, isPageType } from "./identify.ts";

export interface UrlSource extends DownloadLimits {
  url: URL;
  /** The name that came with an attachment. It wins over the reply's. */
  suggestedName?: string;
}

/**
 * Identifies a call, so that its retry need not fetch again. The hash is keyed with a secret, since a short path could
 * be guessed from a plain one.
 */
async function addressHashOf({ config }: Context, url: URL, asked: DirectUpload): Promise<string> {
  const { name, tags = [], replaces, folder, sha256 } = asked;
  const call = await sha256Hex(JSON.stringify([url.href, name, tags.toSorted(), replaces, folder, sha256]));
  return (await deriveKey(config.LINK_SIGNING_KEYS[0] as string, `fetched address ${call}`)).toHex();
}

/** The error for a URL that names one of this registry's own artifacts. Undefined for any other URL. */
function ownArtifactError({ request }: Context, url: URL): Error | undefined {
  const isOwn = url.origin === request.origin || url.protocol === "artifact:";
  const { artifactId } = isOwn ? readReference(url.href) : {};
  return artifactId
    ? invalidArgument("url", `names ${artifactId}, which is in this registry already. Use that id, or have it shared.`)
    : undefined;
}

/** Makes every check that needs no bytes first, so that a call which is bound to fail sends no request. */
async function fetchAndStore(calling: Context, asked: DirectUpload, from: UrlSource): Promise<UploadResult> {
  const { url, suggestedName } = from;
  const { replaces, idempotencyKey, ttlSeconds } = asked;
  // Called only for its refusal of a bad `ttlSeconds`.
  linkLifeMs(calling, ttlSeconds);
  checkMayGrow(calling.caller);
  const context = await storingContext(calling, asked);
  const addressHash = idempotencyKey && (await addressHashOf(context, url, asked));
  const earlier = idempotencyKey && (await findEarlier(context, await keyHashOf(context, idempotencyKey)));
  // A retry does not fetch again, since a signed URL may have expired by now, or may work only once.
  if (earlier && isSameAddress(earlier, addressHash))
    return { assets: await replay(context, earlier, { ttlSeconds }), joined: true };
  if (!earlier) await assertRoom(context, { artifacts: 1, bytes: 1, links: 1 });
  await checkedOrigin(context, asked);
  const { name } = inheritedWords(asked, replaces ? await findReplaceableBy(context, replaces) : undefined);

  return withDownload(context, url, from, async (download) => {
    const { warning, ...file } = await identify(download, { ...asked, address: url, name, suggestedName });
    const origins = new Set([url.origin, download.url.origin]);
    const reason = `fetched from ${[...origins].join(", redirected to ")}`;
    const about = { ...asked, producer: asked.producer || url.origin };
    const result = await uploadDirectly(calling, about, file, { reason, addressHash });
    return warning ? { ...result, warnings: [warning] } : result;
  });
}

/** Stores the file at a URL, and returns a link to it. Only the URL's origin and the file's name are kept. */
export async function uploadFromUrl(context: Context, asked: DirectUpload, from: UrlSource): Promise<UploadResult> {
  if (!context.config.FETCH_URLS) throw invalidArgument("url", "is turned off on this registry. Send the file itself.");
  // One of our signed links is fetched like any other URL, so that its checks and events apply. Any other address of
  // an artifact, such as a permalink, is refused with its id, as is a link that we may not fetch.
  const alreadyStored = ownArtifactError(context, from.url);
  if (alreadyStored && readReference(from.url.href).url?.scope !== "read") throw alreadyStored;
  const result = await fetchAndStore(context, asked, from).catch((error: unknown) => {
    const isUrlRefused = hasCode(error, "invalid_argument") && error.details.field === "url";
    throw (isUrlRefused && alreadyStored) || asStorageFailure(error);
  });
  if (asked.sha256 || !isPageType(result.assets[0]?.mimeType)) return result;
  const warning = `${from.url.origin} answered with a web page, and that was stored. Check that it is not a sign-in page.`;
  return { ...result, warnings: [warning] };
}

interface Sender {
  /** Starts reading the request's body. It is called only after the scope, the arguments and the limits are checked. */
  openFile?(): Promise<IncomingFile>;
  signal?: AbortSignal;
}

/** Stores a request's body, or the file at `url`. */
export const uploadFile = defineOperation({
  ...uploadFileSpec,
  async run(context: Context & Sender, { url, ...asked }) {
    const body = await context.openFile?.();
    if (!url) {
      if (!body) throw invalidArgument("url", "is required.");
      return uploadDirectly(context, asked, body);
    }
    if (body && !(await body.source.isEmpty())) throw invalidArgument("url", "cannot go with a body. Send one.");
    return uploadFromUrl(context, asked, { url, seconds: MAX_FETCH_SECONDS, signal: context.signal });
  },
});
