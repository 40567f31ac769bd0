import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../../context.ts";
import { allOf } from "../../db/database.ts";
import { hasCode, RegistryError } from "../../errors.ts";
import { newId, sha256Hex } from "../../ids.ts";
import { HOUR_MS } from "../../limits.ts";
import { type Asset, assetSchema } from "../artifacts/records.ts";
import { asStorageFailure, undoWrite } from "../artifacts/store.ts";
import { wordingColumns } from "../artifacts/wording.ts";
import { activateArtifact, reserveArtifact } from "../artifacts/write.ts";
import { idempotencyKeyField, mimeTypeField, nameField, sha256Field, tagsField, ttlField } from "../input/fields.ts";
import { linkLifeMs } from "../links/issue.ts";
import { defineOperation, perform } from "../operation.ts";
import { assertRoom, checkRoom, hasRoomForLinks } from "../users/limits.ts";
import { findEarlier, isKeyFree, replay, requestHashOf } from "./idempotency.ts";
import { inspect } from "./inspection.ts";
import { type Destination, type IncomingFile, receiveFile } from "./receive.ts";
import { checkFileSize, checkHash } from "./refusals.ts";
import { fileOf, sentName, telling, UNNAMED } from "./request-body.ts";
import { growReservation } from "./reservation.ts";

/** How long one request may take over its body before the sweep undoes it. */
const BODY_GRACE_MS = HOUR_MS;

export const directUploadInput = z.object({
  name: nameField.optional(),
  mimeType: mimeTypeField.optional(),
  sha256: sha256Field.optional(),
  tags: tagsField.optional(),
  ttlSeconds: ttlField.optional(),
  idempotencyKey: idempotencyKeyField.optional(),
});

export const uploadResultSchema = z.object({
  assets: z.array(assetSchema),
  /** An earlier call with the same idempotency key stored the file. */
  joined: z.boolean().optional(),
});

type Asked = z.output<typeof directUploadInput>;
type UploadResult = z.output<typeof uploadResultSchema>;

const tookTooLong = (): RegistryError =>
  new RegistryError("artifact_storage_failed", "The upload took over an hour. Send it in parts to an upload URL.");

async function store(context: Context, asked: Asked, file: IncomingFile, keyHash?: string): Promise<UploadResult> {
  const { caller } = context;
  const { name, tags, ttlSeconds } = asked;
  const id = newId("art");
  const size = file.length ?? 0;
  checkRoom(caller, caller.usage, { links: 1 });
  try {
    const sweepAt = Date.now() + BODY_GRACE_MS;
    const destination: Destination = {
      id,
      folder: await reserveArtifact(context, { id, source: "uploaded", name: name ?? UNNAMED, tags, size, sweepAt }),
      async reserve(total) {
        if (!(await growReservation(context, id, total, sql`status = 'writing'`))) throw tookTooLong();
      },
      accept: async ({ sha256 }) => checkHash(asked.sha256, sha256),
    };
    const stored = await receiveFile(context, destination, file);
    const requestHash = keyHash && (await requestHashOf(stored.sha256, name, tags));
    const wording = name ? undefined : wordingColumns({ name: `${UNNAMED}.${stored.media.extension}`, tags });
    try {
      const { asset } = await activateArtifact(context, id, stored, {
        link: { ttlSeconds },
        further: allOf(hasRoomForLinks(caller, 1, Date.now()), keyHash !== undefined && isKeyFree(context, keyHash)),
        columns: { ...wording, idempotencyKey: keyHash, requestHash },
      });
      return { assets: [asset as Asset] };
    } catch (error) {
      if (!hasCode(error, "artifact_not_found")) throw error;
    }
    // A guard refused. The reason is a racing call with the same key, the day's links, or the sweep.
    const earlier = keyHash && (await findEarlier(context, keyHash));
    if (!earlier || !requestHash) {
      await assertRoom(context, { links: 1 });
      throw tookTooLong();
    }
    await undoWrite(context, id);
    return { assets: await replay(context, earlier, requestHash, { ttlSeconds }), joined: true };
  } catch (error) {
    await undoWrite(context, id);
    throw error;
  }
}

/** Stores a file that comes with its owner's credential, and gives a link to it. */
export async function uploadDirectly(context: Context, given: Asked, sent: IncomingFile): Promise<UploadResult> {
  const asked = { ...given, name: given.name ?? sentName(sent.name) };
  const { name, tags, ttlSeconds, idempotencyKey } = asked;
  const file = { ...sent, name, declaredType: telling(asked.mimeType, sent.declaredType) };
  linkLifeMs(context.config, ttlSeconds);
  checkFileSize(context.config, file.length ?? 0);
  try {
    const keyHash = idempotencyKey && (await sha256Hex(idempotencyKey));
    const earlier = keyHash && (await findEarlier(context, keyHash));
    if (!earlier) return await store(context, asked, file, keyHash);
    const { sha256 } = await inspect(file.source);
    checkHash(asked.sha256, sha256);
    return {
      assets: await replay(context, earlier, await requestHashOf(sha256, name, tags), { ttlSeconds }),
      joined: true,
    };
  } catch (error) {
    throw asStorageFailure(error);
  }
}

const uploadBody = defineOperation({
  scope: "artifacts:write",
  input: directUploadInput,
  output: uploadResultSchema,
  run: async (context: Context & { upload: Request }, asked) =>
    uploadDirectly(context, asked, await fileOf(context.upload)),
});

/** Stores the file in a request's body, bare or in a form. `raw` holds the arguments of `directUploadInput`. */
export const uploadRequestBody = (context: Context, request: Request, raw: unknown): Promise<UploadResult> =>
  perform(uploadBody, { ...context, upload: request }, raw);
