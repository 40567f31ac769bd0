import type { SQL } from "drizzle-orm";
import type * as z from "zod";
import { pathOf } from "../../contract/folder.ts";
import type {
  AdminArtifactRecord,
  AdminShortRecord,
  ArtifactRecord,
  Asset,
  fileSchema,
  provenanceFields,
  ShortRecord,
} from "../../contract/records/artifact.ts";
import { isoTime, optionalIsoTime } from "../../contract/time.ts";
import { whole } from "../../platform/db/long-text.ts";
import { artifacts } from "../../platform/db/schema.ts";
import type { Query, RowOf } from "../../platform/db/statements.ts";
import { columnsOf } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import { LATEST_ID } from "./chain.ts";
import { allows, END, STATUS_AFTER, stageOf } from "./lifecycle.ts";
import { artifactsWhere } from "./queries.ts";

export const ASSET_COLUMNS = {
  ...columnsOf(artifacts, "id", "name", "kind", "mimeType", "size", "width", "height", "status"),
  retainUntil: END,
  ...columnsOf(artifacts, "chainId", "version", "replaces", "sameAs", "isTemporary"),
  latestId: LATEST_ID,
};
export const LISTED_COLUMNS = {
  ...ASSET_COLUMNS,
  ...columnsOf(
    artifacts,
    "createdAt",
    "tags",
    "summary",
    "ownerId",
    "apiKeyId",
    "sha256",
    "source",
    "key",
    "trashedAt",
    "folder",
    "addedBy",
  ),
};
export const RECORD_COLUMNS = {
  ...LISTED_COLUMNS,
  ...columnsOf(artifacts, "charset", "model", "producer", "parentIds", "revokedAt", "revision", "description"),
  hasChosenEnd: artifacts.hasChosenEnd,
  prompt: whole(artifacts, "prompt"),
};

export type AssetRow = RowOf<typeof ASSET_COLUMNS>;
export type ListedRow = RowOf<typeof LISTED_COLUMNS>;
export type RecordRow = RowOf<typeof RECORD_COLUMNS>;

export const recordWhere = (condition: SQL): Query<RecordRow> => artifactsWhere(RECORD_COLUMNS, condition);

function fileRecord({ id, kind, mimeType, size, width, height, name }: AssetRow): z.output<typeof fileSchema> {
  return { id, kind, mimeType, size, width: width ?? undefined, height: height ?? undefined, name };
}

function listedRecord(row: ListedRow): Omit<ShortRecord, "summary"> {
  return {
    ...fileRecord(row),
    status: stageOf(row.status).shownAs,
    createdAt: isoTime(row.createdAt),
    tags: JSON.parse(row.tags) as string[],
    folder: pathOf(row.folder) || undefined,
    addedBy: row.addedBy ?? undefined,
    temporary: row.isTemporary ? true : undefined,
    version: row.version,
    latestId: row.latestId ?? undefined,
  };
}

function provenance(row: ListedRow): Pick<ArtifactRecord, keyof typeof provenanceFields> {
  return {
    ownerId: row.ownerId,
    apiKeyId: row.apiKeyId ?? undefined,
    sha256: row.sha256 ?? undefined,
    source: row.source,
    retainUntil: optionalIsoTime(row.retainUntil),
    held: row.status === STATUS_AFTER.hold || undefined,
    trashedAt: optionalIsoTime(row.trashedAt),
  };
}

export function assetRecord(row: AssetRow, link: Pick<Asset, "uri" | "expiresAt" | "linkId">): Asset {
  return {
    ...fileRecord(row),
    ...link,
    retainUntil: optionalIsoTime(row.retainUntil),
    temporary: row.isTemporary ? true : undefined,
    version: row.version > 1 ? row.version : undefined,
    latestId: row.latestId ?? undefined,
  };
}

export const shortRecord = (row: ListedRow): ShortRecord => ({
  ...listedRecord(row),
  summary: row.summary ?? undefined,
  trashedAt: optionalIsoTime(row.trashedAt),
  retainUntil: allows(row.status, "outlastRetention") ? undefined : optionalIsoTime(row.retainUntil),
});

export const adminShortRecord = (row: ListedRow): AdminShortRecord => ({
  ...shortRecord(row),
  ...provenance(row),
  key: row.key,
});

export function artifactRecord({ request }: Services, row: RecordRow): ArtifactRecord {
  return {
    ...listedRecord(row),
    ...provenance(row),
    description: row.description ?? undefined,
    model: row.model ?? undefined,
    prompt: row.prompt ?? undefined,
    producer: row.producer ?? undefined,
    parentIds: JSON.parse(row.parentIds) as string[],
    revokedAt: optionalIsoTime(row.revokedAt),
    permalink: `${request.origin}/a/${row.id}`,
  };
}

export const adminArtifactRecord = (services: Services, row: RecordRow): AdminArtifactRecord => ({
  ...artifactRecord(services, row),
  key: row.key,
});
