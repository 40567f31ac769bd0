import type * as z from "zod";
import { hasCode, RegistryError } from "../../contract/errors.ts";
import { HOUR_MS } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import type { InputOf } from "../../contract/spec.ts";
import type { uploadFileSpec, uploadResultSchema } from "../../contract/specs/uploads.ts";
import { allOf } from "../../platform/db/conditions.ts";
import { newId } from "../../platform/ids.ts";
import { statusAllows } from "../artifacts/lifecycle.ts";
import { wordingColumns } from "../artifacts/wording.ts";
import type { Context } from "../core/caller.ts";
import { assertRoom, checkMayGrow, checkRoom, hasRoomForLinks } from "../core/quota.ts";
import { linkLifeMs } from "../links/life.ts";
import { findReplaceableBy, inheritedWords } from "../versions/replace.ts";
import { inspect } from "./bytes/inspect.ts";
import { checkFileSize, checkHash } from "./bytes/refusals.ts";
import { sentName, textTypeAmong, UNNAMED } from "./bytes/sender-hints.ts";
import {
  checkSameRequest,
  findEarlier,
  isKeyFree,
  keyHashOf,
  replay,
  requestHashOf,
  withAddressHash,
} from "./idempotency.ts";
import { checkedOrigin } from "./origin.ts";
import { storingContext } from "./place.ts";
import { activateVersion } from "./steps/activate-version.ts";
import { type Destination, type IncomingFile, receiveFile } from "./steps/receive.ts";
import { growReservation, reserveArtifact } from "./steps/reserve.ts";
import { asStorageFailure, undoWrite } from "./steps/undo.ts";

/** How long one request may take over its body before the sweep undoes it. */
const BODY_GRACE_MS = HOUR_MS;

export type DirectUpload = Omit<InputOf<typeof uploadFileSpec>, "url">;
export type UploadResult = z.output<typeof uploadResultSchema>;

/** What is noted of a file that came from a URL. */
interface Fetched {
  reason?: string;
  addressHash?: string;
}

const tookTooLong = (): RegistryError =>
  new RegistryError("artifact_storage_failed", "The upload took over an hour. Send it in parts to an upload URL.");

async function store(
  context: Context,
  asked: DirectUpload,
  file: IncomingFile,
  { keyHash, reason, addressHash }: Fetched & { keyHash?: string },
): Promise<UploadResult> {
  const { caller } = context;
  const { replaces, ttlSeconds } = asked;
  const id = newId("art");
  const size = file.length ?? 0;
  checkRoom(caller, caller.usage, { links: 1 });
  const origin = await checkedOrigin(context, asked);
  const words = inheritedWords(asked, replaces ? await findReplaceableBy(context, replaces, file.length) : undefined);
  const { name } = words;
  try {
    const sweepAt = Date.now() + BODY_GRACE_MS;
    const destination: Destination = {
      id,
      folder: await reserveArtifact(context, {
        ...origin,
        ...words,
        replaces,
        temporary: asked.temporary,
        id,
        source: "uploaded",
        name: name ?? UNNAMED,
        size,
        sweepAt,
      }),
      async reserve(total) {
        if (!(await growReservation(context, id, total, statusAllows("activate")))) throw tookTooLong();
      },
      accept: async ({ sha256 }) => checkHash(asked.sha256, sha256),
    };
    const stored = await receiveFile(context, destination, { ...file, name });
    const requestHash = keyHash && (await requestHashOf(stored.sha256, asked));
    const wording = name
      ? undefined
      : wordingColumns({ ...origin, ...words, name: `${UNNAMED}.${stored.media.extension}` });
    try {
      const { asset, joined } = await activateVersion(context, id, stored, {
        replaces,
        inherits: words.inherits,
        link: { ttlSeconds },
        reason,
        further: allOf(hasRoomForLinks(caller, 1, Date.now()), keyHash !== undefined && isKeyFree(context, keyHash)),
        columns: {
          ...wording,
          idempotencyKey: keyHash,
          requestHash: requestHash && withAddressHash(requestHash, addressHash),
        },
      });
      return { assets: [asset as Asset], joined };
    } catch (error) {
      if (!hasCode(error, "artifact_not_found")) throw error;
    }
    // A guard failed: a concurrent call took the idempotency key, the daily link limit is reached, or the sweep undid
    // the write.
    const earlier = keyHash && (await findEarlier(context, keyHash));
    if (!earlier || !requestHash) {
      await assertRoom(context, { links: 1 });
      throw tookTooLong();
    }
    await undoWrite(context, id);
    checkSameRequest(earlier, requestHash);
    return { assets: await replay(context, earlier, { ttlSeconds }), joined: true };
  } catch (error) {
    await undoWrite(context, id);
    throw error;
  }
}

/** Stores a file that is sent with a credential, and returns a link to it. */
export async function uploadDirectly(
  calling: Context,
  given: DirectUpload,
  sent: IncomingFile,
  fetched: Fetched = {},
): Promise<UploadResult> {
  // A new version keeps its name, whatever the sender's file is called.
  const asked = { ...given, name: given.name ?? (given.replaces ? undefined : sentName(sent.name)) };
  const { name, ttlSeconds, idempotencyKey } = asked;
  const file = { ...sent, name, declaredType: textTypeAmong(asked.mimeType, sent.declaredType) };
  linkLifeMs(calling, ttlSeconds);
  checkMayGrow(calling.caller);
  checkFileSize(calling.config, file.length ?? 0);
  try {
    const context = await storingContext(calling, asked);
    const keyHash = idempotencyKey && (await keyHashOf(context, idempotencyKey));
    const earlier = keyHash && (await findEarlier(context, keyHash));
    if (!earlier) return await store(context, asked, file, { ...fetched, keyHash });
    const { sha256 } = await inspect(file.source);
    checkHash(asked.sha256, sha256);
    checkSameRequest(earlier, await requestHashOf(sha256, asked));
    return { assets: await replay(context, earlier, { ttlSeconds }), joined: true };
  } catch (error) {
    throw asStorageFailure(error);
  }
}
