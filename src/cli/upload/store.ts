import { readFile } from "node:fs/promises";
import type { Client } from "../../client/client.ts";
import { MIB } from "../../contract/limits.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import type { Arguments } from "../../contract/routes.ts";
import { codeOf } from "../cli-error.ts";
import { asTyped } from "../client/api.ts";
import type { Target } from "../client/target.ts";
import { sha256Hex } from "../secrets.ts";
import { type Progress, progressBar } from "../terminal/progress.ts";
import { uploadInParts } from "./parts.ts";
import type { Source } from "./source.ts";

export type About = Pick<
  Arguments<"createUploadUrl">,
  "name" | "folder" | "owner" | "replaces" | "description" | "mimeType" | "tags" | "temporary"
>;

export interface Uploader {
  api: Client;
  target: Target;
  /** The life of the link that a small file gets at once. */
  ttlSeconds?: string | number;
  quiet: boolean;
}

/** A large file has no `asset`, since its upload issues no link. */
export type Upload = { id: string; asset?: Asset; joined?: boolean };

/** Below one of the registry's parts there is nothing to resume. */
const ONE_REQUEST_BYTES = 8 * MIB;

export async function store(
  uploader: Uploader,
  source: Source,
  { idempotencyKey, ...described }: About & { idempotencyKey?: string },
  progress: Progress = progressBar(source.name, source.size),
): Promise<Upload> {
  // Given the hash, the registry stores these very bytes or nothing.
  const about = { ...described, sha256: source.sha256 };
  if (source.size > ONE_REQUEST_BYTES) return { id: await uploadInParts(uploader, source, about, progress) };
  const { api, ttlSeconds } = uploader;
  progress.update(0);
  const { assets, joined } = await api
    .uploadFile(asTyped({ ...about, ttlSeconds, idempotencyKey }), await readFile(source.path))
    .finally(progress.clear);
  const [asset] = assets as [Asset];
  return { id: asset.id, asset, joined };
}

/**
 * Stores the first file of a path. Its idempotency key keeps two runs at once from storing it twice. A key outlives
 * its file's stay at that path, so if the file has been moved or removed since, it is stored without one.
 */
export async function storeAtPath(
  uploader: Uploader,
  source: Source,
  about: About,
  progress?: Progress,
): Promise<Upload> {
  const idempotencyKey = sha256Hex(JSON.stringify([about, source.sha256]));
  try {
    const upload = await store(uploader, source, { ...about, idempotencyKey }, progress);
    if (!upload.joined) return upload;
    const { name, folder = "/", latestId } = (await uploader.api.getArtifact({ id: upload.id })).artifact;
    if (name === about.name && folder === about.folder && !latestId) return upload;
  } catch (error) {
    if (codeOf(error) !== "artifact_revoked" && codeOf(error) !== "artifact_not_found") throw error;
  }
  return store(uploader, source, about, progress);
}
