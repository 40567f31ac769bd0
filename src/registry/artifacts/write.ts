import { type SQL, sql } from "drizzle-orm";
import { assertMayAct, mayAct } from "../../auth/caller.ts";
import type { Config } from "../../config.ts";
import type { Context, Services } from "../../context.ts";
import { allOf, assignments, listOf, selectValues } from "../../db/database.ts";
import type { ArtifactRow } from "../../db/schema.ts";
import { RegistryError } from "../../errors.ts";
import { newId } from "../../ids.ts";
import { DAY_MS, MINUTE_MS } from "../../limits.ts";
import type { MediaInfo } from "../../media/detect.ts";
import { type Acting, Change } from "../audit/change.ts";
import { assetWithLink, insertLinks, type LinkOptions, linkLifeMs, signLink } from "../links/issue.ts";
import { objectFolder } from "../object-store.ts";
import { assertRoom, hasRoomForArtifact, roomTaken } from "../users/limits.ts";
import { artifactNotFound, whyUnusable } from "./access.ts";
import { purge, type Remains } from "./purge.ts";
import { type Asset, RECORD_COLUMNS, type RecordRow } from "./records.ts";
import { ERASED_WORDING, type Wording, wordingColumns } from "./wording.ts";

// A write is: reserve a row, put the object, activate the row. In that order a crash leaves at worst a row for the
// sweep to undo, never an object that nobody knows of. Each step is safe to repeat.

/** How long a write may take before the sweep undoes it, unless its draft says otherwise. */
const WRITE_GRACE_MS = 15 * MINUTE_MS;

export interface Draft extends Wording, Partial<Pick<ArtifactRow, "model" | "sweepAt">> {
  id: string;
  source: ArtifactRow["source"];
  parentIds?: string[];
  /** A `pending` row shows in its owner's listing while it waits for an upload URL's bytes. */
  status?: "writing" | "pending";
  /** The bytes to count against the quota. */
  size: number;
  /** Bytes that are already paid for are kept even if they pass the quota. */
  paidFor?: boolean;
  mimeType?: string;
  kind?: ArtifactRow["kind"];
}

export interface StoredBytes {
  key: string;
  size: number;
  sha256: string;
  media: MediaInfo;
}

export interface Activated {
  row: RecordRow;
  /** Present if a link was asked for. */
  asset?: Asset;
}

export interface Activation {
  link?: LinkOptions;
  further?: SQL;
  jobId?: string;
  /** Columns that are set along with the bytes. */
  columns?: Partial<Omit<ArtifactRow, "id">>;
}

export const objectKey = (folder: string, index: number, media: MediaInfo): string =>
  `${folder}${index}.${media.extension}`;

const retentionFrom = ({ RETENTION_DAYS }: Config, now: number): number | null =>
  RETENTION_DAYS > 0 ? now + RETENTION_DAYS * DAY_MS : null;

/** The INSERT that reserves a row. It adds nothing past the quota. */
export function reservation({ caller, request }: Context, draft: Draft, now: number, further?: SQL): SQL {
  const values = selectValues({
    id: draft.id,
    ownerId: caller.userId,
    apiKeyId: caller.apiKeyId,
    sessionId: request.sessionId,
    status: draft.status ?? "writing",
    source: draft.source,
    kind: draft.kind ?? "file",
    mimeType: draft.mimeType ?? "application/octet-stream",
    size: draft.size,
    key: objectFolder(draft.id, now),
    createdAt: now,
    sweepAt: draft.sweepAt ?? now + WRITE_GRACE_MS,
    model: draft.model,
    parentIds: JSON.stringify(draft.parentIds ?? []),
    ...wordingColumns(draft),
  });
  const guard = allOf(mayAct(caller), !draft.paidFor && hasRoomForArtifact(caller, draft.size), further);
  return sql`INSERT OR IGNORE INTO artifacts ${values} WHERE ${guard}`;
}

/** Reserves a row and its share of the quota. Returns the folder for its objects. */
export async function reserveArtifact(context: Context, draft: Draft): Promise<string> {
  const [row] = await context.db.batch<{ key: string }>([
    reservation(context, draft, Date.now()),
    sql`SELECT key FROM artifacts WHERE id = ${draft.id}`,
  ]);
  if (row) return row.key;
  await assertMayAct(context, context.caller);
  await assertRoom(context, { artifacts: 1, bytes: draft.size });
  throw roomTaken();
}

/** Marks a reserved row active, with its event and, if asked, its first link, all in one batch. */
export async function activateArtifact(
  acting: Acting & Required<Pick<Acting, "caller">>,
  id: string,
  { key, size, sha256, media }: StoredBytes,
  { link: linkOptions, further, jobId, columns }: Activation = {},
): Promise<Activated> {
  const { caller, config, db } = acting;
  const change = new Change(acting);
  const retainUntil = retentionFrom(config, change.at);
  const link =
    linkOptions &&
    (await signLink(acting, id, {
      linkId: newId("lnk"),
      scope: "read",
      expiresAt: Math.min(change.at + linkLifeMs(config, linkOptions.ttlSeconds), retainUntil ?? Infinity),
    }));
  const { mimeType, kind, charset, width, height } = media;
  const stored = { ...columns, key, size, sha256, mimeType, kind, charset, width, height };
  const set = assignments({ ...stored, status: "active", createdAt: change.at, retainUntil, sweepAt: null });
  const guard = allOf(sql`id = ${id} AND status IN ('writing', 'pending')`, mayAct(caller), further);
  const [row] = await db.batch<RecordRow & { linked: number }>([
    change.record("artifact.created", "artifacts", guard, { jobId }),
    sql`UPDATE artifacts SET ${set} WHERE ${guard}`,
    ...(link ? insertLinks(change, caller, [link], link) : []),
    sql`SELECT ${RECORD_COLUMNS}, EXISTS (SELECT 1 FROM links WHERE id = ${link?.linkId ?? ""}) AS linked
      FROM artifacts WHERE id = ${id}`,
  ]);
  if (row?.status === "active" && row.sha256 === sha256 && (!link || row.linked)) {
    return { row, asset: link && assetWithLink(row, link) };
  }
  await assertMayAct(acting, caller);
  if (!row) throw artifactNotFound(id);
  throw whyUnusable(row, change.at) ?? new RegistryError("conflict", `${id} already holds other bytes.`);
}

/** Undoes the writes among `ids` that never finished, and frees their quota. */
export async function abandonArtifacts(services: Services, ids: string[], further?: SQL): Promise<number> {
  const unfinished = sql`id IN ${listOf(ids)} AND sha256 IS NULL`;
  const set = assignments({ status: "abandoned", sweepAt: Date.now(), ...ERASED_WORDING });
  const remains = await services.db.batch<Remains>([
    sql`UPDATE artifacts SET ${set} WHERE ${allOf(unfinished, sql`+status IN ('writing', 'pending', 'revoked')`, further)}`,
    sql`SELECT id, key, sha256, purgedAt FROM artifacts WHERE ${unfinished} AND +status = 'abandoned' AND purgedAt IS NULL`,
  ]);
  await purge(services, remains);
  return remains.length;
}
