import type { Context } from "../../context.ts";
import { hasCode, RegistryError } from "../../errors.ts";
import { sha256Hex } from "../../ids.ts";
import { describeError, log } from "../../log.ts";
import type { MediaInfo } from "../../media/detect.ts";
import { retrying } from "../../retry.ts";
import type { LinkOptions } from "../links/issue.ts";
import { type Activated, abandonArtifacts, activateArtifact, type Draft, objectKey, reserveArtifact } from "./write.ts";

export interface StoreOptions {
  /** The file's position in its call, from 1. */
  index?: number;
  jobId?: string;
  /** Asked just before the row is activated. Without an answer, no link is issued. */
  link?: () => LinkOptions | undefined;
  /** Pauses before further attempts at a step, for bytes that could not be sent again. */
  pausesMs?: readonly number[];
}

const isStorageFailure = (error: unknown): boolean => hasCode(error, "unavailable", "artifact_storage_failed");

/** A failure of D1, R2 or signing during a write is reported as one thing, whichever it was. */
export function asStorageFailure(error: unknown): unknown {
  if (!isStorageFailure(error)) return error;
  return new RegistryError("artifact_storage_failed", "The file could not be stored. Try again in a moment.");
}

/** Undoes a failed write now if it can. Otherwise the sweep does. */
export async function undoWrite(context: Context, id: string): Promise<void> {
  try {
    await abandonArtifacts(context, [id]);
  } catch (error) {
    log("warn", "write.left", { requestId: context.request.requestId, artifactId: id, ...describeError(error) });
  }
}

/** The whole write path, for bytes that are in memory. */
export async function storeArtifact(
  context: Context,
  draft: Omit<Draft, "size">,
  { bytes, media }: { bytes: Uint8Array; media: MediaInfo },
  { index = 1, jobId, link, pausesMs = [] }: StoreOptions = {},
): Promise<Activated> {
  const step = <T>(attempt: () => Promise<T>): Promise<T> => retrying(attempt, { pausesMs, when: isStorageFailure });
  const { id } = draft;
  const { userId, apiKeyId } = context.caller;
  const size = bytes.length;
  try {
    const [folder, sha256] = await Promise.all([
      step(() => reserveArtifact(context, { ...draft, size })),
      sha256Hex(bytes),
    ]);
    const key = objectKey(folder, index, media);
    await step(() =>
      context.objects.put(key, bytes, { artifactId: id, userId, apiKeyId, contentType: media.mimeType }, sha256),
    );
    return await step(() => activateArtifact(context, id, { key, size, sha256, media }, { link: link?.(), jobId }));
  } catch (error) {
    await undoWrite(context, id);
    throw asStorageFailure(error);
  }
}
