import { sql } from "drizzle-orm";
import { requireScope } from "../../auth/caller.ts";
import type { Context, Services } from "../../context.ts";
import { listOf } from "../../db/database.ts";
import { Change } from "../audit/change.ts";
import type { Content } from "../links/lookup.ts";
import type { ByteRange } from "../object-store.ts";
import { artifactNotFound, findArtifact, type Reach, scopeFor, whyUnusable } from "./access.ts";
import type { RecordRow } from "./records.ts";

// Reading bytes without a link: view_artifact, an edit's inputs, the console, and an admin looking at evidence.

/** An artifact whose bytes the caller may read: their own active one, or for an admin also a revoked one. */
export async function findReadable(context: Context, id: string, reach: Reach = "own"): Promise<RecordRow> {
  requireScope(context.caller, scopeFor(reach, "artifacts:read"));
  const row = await findArtifact(context, id, reach);
  const refusal = whyUnusable(row, Date.now());
  if (refusal && (reach === "own" || row.sha256 === null)) throw refusal;
  return row;
}

/** Records `artifact.viewed`. Call it before the bytes leave: what cannot be recorded is not shown. */
export async function recordView(context: Context, ids: string[], reason?: string): Promise<void> {
  const change = new Change(context);
  await context.db.batch([change.record("artifact.viewed", "artifacts", sql`id IN ${listOf(ids)}`, { reason })]);
}

export async function readContent(
  { objects }: Services,
  { id, key }: Pick<Content, "id" | "key">,
  range?: ByteRange,
): Promise<R2ObjectBody> {
  const object = await objects.read(key, range);
  if (!object) throw artifactNotFound(id);
  return object;
}
