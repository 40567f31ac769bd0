import { type SQL, sql } from "drizzle-orm";
import { RegistryError } from "../../../contract/errors.ts";
import type { Asset } from "../../../contract/records/artifact.ts";
import type { MediaInfo } from "../../../media/detect.ts";
import { allOf, equals, exists } from "../../../platform/db/conditions.ts";
import { artifacts, links } from "../../../platform/db/schema.ts";
import { select, update, type Values } from "../../../platform/db/statements.ts";
import { newId } from "../../../platform/ids.ts";
import { artifactNotFound, whyUnusable } from "../../artifacts/access.ts";
import { allows, STATUS_AFTER, statusAllows } from "../../artifacts/lifecycle.ts";
import { isOverQuota, makeRoom } from "../../artifacts/make-room.ts";
import { RECORD_COLUMNS, type RecordRow } from "../../artifacts/records.ts";
import { firstEnd } from "../../artifacts/retention.ts";
import { isSharedToWrite } from "../../artifacts/shares/access.ts";
import type { Context } from "../../core/caller.ts";
import { Change } from "../../core/change.ts";
import { assetWithLink, insertLinks, type LinkOptions, signLink } from "../../links/issue.ts";
import { hintFor } from "../../links/key-hint.ts";
import { linkLifeMs } from "../../links/life.ts";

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
  /** Set if an existing artifact had the same bytes. That one is returned, and nothing was stored. */
  joined?: true;
}

export interface Activation {
  link?: LinkOptions;
  /** A statement to run first in the same batch. */
  before?: SQL;
  further?: SQL;
  jobId?: string;
  /** For its event. */
  reason?: string;
  /** Columns that are set along with the bytes. */
  columns?: Values<typeof artifacts>;
  /** Overrides the default `retainUntil` of a new file. */
  end?: (now: number) => SQL;
}

export const objectKey = (folder: string, index: number, media: MediaInfo): string =>
  `${folder}${index}.${media.extension}`;

/** Marks a reserved row active, with its event and, if asked, its first link, all in one batch. */
export async function activateArtifact(
  acting: Context,
  id: string,
  { key, size, sha256, media }: StoredBytes,
  { link: linkOptions, before, further, jobId, reason, columns, end }: Activation = {},
): Promise<Activated> {
  const { caller, config, db } = acting;
  const change = new Change(acting);
  const retention = { ...firstEnd(config, change.at), ...(end && { retainUntil: end(change.at) }) };
  const link =
    linkOptions &&
    (await signLink(acting, id, {
      linkId: newId("lnk"),
      scope: "read",
      objectHint: hintFor(id, key),
      expiresAt: change.at + linkLifeMs(acting, linkOptions.ttlSeconds),
    }));
  const { mimeType, kind, charset, width, height } = media;
  const stored = { ...columns, key, size, sha256, mimeType, kind, charset, width, height };
  const set = { ...stored, ...retention, status: STATUS_AFTER.activate, createdAt: change.at, sweepAt: null };
  const isWriter = caller.hostId !== undefined;
  const guard = allOf(equals(artifacts.id, id), statusAllows("activate"), isWriter && isSharedToWrite(caller), further);
  const [row] = await db.batch(
    [
      ...(before ? [before] : []),
      change.record("artifact.created", "artifacts", guard, { jobId, reason }),
      update(artifacts, set, guard),
      ...(link ? insertLinks(change, caller, [link], link) : []),
    ],
    select(
      {
        ...RECORD_COLUMNS,
        linked: exists(links, equals(links.id, link?.linkId ?? "")),
        needsRoom: isOverQuota(caller),
      },
      sql`FROM ${artifacts} WHERE ${equals(artifacts.id, id)}`,
    ),
  );
  if (row && allows(row.status, "read") && row.sha256 === sha256 && (!link || row.linked)) {
    if (row.needsRoom && !isWriter) await makeRoom(acting);
    return { row, asset: link && assetWithLink(row, link) };
  }

  if (!row) throw artifactNotFound(id);
  throw whyUnusable(row, change.at) ?? new RegistryError("conflict", `${id} already holds other bytes.`);
}
