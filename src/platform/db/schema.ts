import { type Column, type SQL, sql } from "drizzle-orm";
import { index, integer, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";
import type { Kind } from "../../contract/kinds.ts";
import { bare, type TextHead, type WholeRow } from "./statements.ts";

// Times are milliseconds since 1970. Triggers (see migrations/) keep the counters in `users` and `dailyStats`.

const isSet = (column: Column): SQL => sql`${bare(column)} IS NOT NULL`;

export const users = sqliteTable(
  "users",
  {
    id: text().primaryKey(),
    /** The user's name at the OIDC issuer, shown to admins who would otherwise see only a UUID. */
    name: text(),
    createdAt: integer().notNull(),
    suspendedAt: integer(),
    suspendedReason: text(),
    /** Not cleared when the user is resumed, so that console sign-ins from before the suspension stay invalid. */
    lastSuspendedAt: integer(),
    /** When an erasure of their artifacts last finished. NULL again while a later one is under way. */
    erasedAt: integer(),
    usedBytes: integer().notNull().default(0),
    artifactCount: integer().notNull().default(0),
    /** The sum of their artifacts' `recordBytes`. */
    recordBytes: integer().notNull().default(0),
    historyBytes: integer().notNull().default(0),
    linksDay: integer().notNull().default(0),
    linksOnDay: integer().notNull().default(0),
    // An admin's overrides of the settings.
    quotaBytes: integer(),
    maxArtifacts: integer(),
    imagesPerDay: integer(),
    linksPerDay: integer(),
    callsPerMinute: integer(),
    linkMaxTtlSeconds: integer(),
    databaseBytes: integer(),
  },
  (table) => [
    index("usersByTime").on(table.createdAt, table.id),
    index("usersByName")
      .on(sql`lower(${bare(table.name)})`)
      .where(isSet(table.name)),
  ],
);

export const apiKeys = sqliteTable(
  "apiKeys",
  {
    id: text().primaryKey(),
    hash: text().notNull(),
    userId: text().notNull(),
    name: text().notNull(),
    /** Separated by spaces. */
    scopes: text().notNull(),
    createdAt: integer().notNull(),
    createdBy: text(),
    createdByKeyId: text(),
    expiresAt: integer(),
    revokedAt: integer(),
    lastUsedAt: integer(),
    /** For a bootstrap key: the setting that it comes from. */
    setting: text().$type<"ADMIN_API_KEY" | "CLIENT_API_KEY">(),
    /** The person at the issuer who made it, directly or through other keys. A trigger sets it. */
    personId: text(),
    /** Set for an OAuth grant, which `createdByKeyId` approved: its client, where the code went, and what it is for. */
    clientId: text(),
    redirectUri: text(),
    resource: text(),
    /** For a grant: the id of the request that redeemed its code. */
    redeemedBy: text(),
    /** For a grant: the hashes of its newest two tokens, separated by a space, and when those were issued. */
    tokenHashes: text(),
    tokensIssuedAt: integer(),
  },
  (table) => [
    uniqueIndex("apiKeysByHash").on(table.hash),
    index("apiKeysByTime").on(table.createdAt, table.id),
    index("apiKeysByUser").on(table.userId, table.createdAt, table.id),
    index("apiKeysByMaker").on(table.createdByKeyId).where(isSet(table.createdByKeyId)),
    index("apiKeysByPerson").on(table.personId, table.revokedAt).where(isSet(table.personId)),
    index("apiKeysUnredeemed")
      .on(table.expiresAt)
      .where(sql`${isSet(table.clientId)} AND ${bare(table.redeemedBy)} IS NULL`),
  ],
);

/** registry/artifacts/lifecycle.ts defines what each status means and allows. */
export type StoredStatus =
  "writing" | "pending" | "active" | "superseded" | "revoked" | "held" | "trashed" | "deleted" | "abandoned";

/** The statuses that expire, by the index that holds them. SQLite uses one only for a query with the very same list. */
export const EXPIRING = {
  artifactsSetAside: ["superseded", "trashed"],
  artifactsByRetention: ["active", "revoked"],
} satisfies Record<string, StoredStatus[]>;

/** The statuses in which a temporary file can be erased to make room. The index `artifactsByLastUse` holds them. */
export const MAKING_ROOM: StoredStatus[] = ["active", "revoked", "trashed"];

export const hasStatusIn = (column: Column, statuses: StoredStatus[]): SQL =>
  sql`${bare(column)} IN (${sql.raw(`'${statuses.join("', '")}'`)})`;

const artifactsTable = sqliteTable(
  "artifacts",
  {
    id: text().primaryKey(),
    ownerId: text().notNull(),
    apiKeyId: text(),
    status: text().$type<StoredStatus>().notNull(),
    source: text().$type<"generated" | "uploaded">().notNull(),
    kind: text().$type<Kind>().notNull(),
    mimeType: text().notNull(),
    charset: text(),
    /** Before the bytes are stored, this is the amount of quota reserved. */
    size: integer().notNull(),
    /** Set when the bytes are stored, and never before. */
    sha256: text(),
    width: integer(),
    height: integer(),
    /** The R2 key. Until the bytes are stored, only its folder is certain. */
    key: text().notNull(),
    createdAt: integer().notNull(),
    retainUntil: integer(),
    revokedAt: integer(),
    /** When the sweep should finish or undo an incomplete write or deletion. */
    sweepAt: integer(),
    purgedAt: integer(),
    revision: integer().notNull().default(0),
    sessionId: text(),
    model: text(),
    idempotencyKey: text(),
    /** A hash of the call that `idempotencyKey` came with. */
    requestHash: text(),
    /** A JSON array. */
    parentIds: text().notNull().default("[]"),
    /** The id of the file's first version. NULL while the file has only one version. */
    chainId: text(),
    version: integer().notNull().default(1),
    /** The version that it was sent to replace. It joins the chain only when its bytes are stored. */
    replaces: text(),
    /** Set if the upload was dropped because the newest version had the same bytes. It is that version's id. */
    sameAs: text(),
    trashedAt: integer(),
    /** In the trash, `retainUntil` is when it leaves the trash for good, and its own retention waits here. */
    retainUntilRestored: integer(),
    // The ids of the changes that removed it. The versions of a file that share one are restored together.
    trashedWith: text(),
    /** Its owner's revocation, which stays when a hold is lifted. */
    revokedWith: text(),
    heldWith: text(),
    /** 1 if it ends once unused, and may be erased to make room. registry/artifacts/retention.ts has the rules. */
    isTemporary: integer().notNull().default(0),
    /** 1 if its owner moved its end earlier, after which no setting moves it. */
    hasChosenEnd: integer().notNull().default(0),
    /** When its retention period last began. NULL stands for `createdAt`. */
    renewedAt: integer(),
    /** The end that it was stored with, kept here while a changed setting gives it another. */
    storedUntil: integer(),
    /** The original owner, if the artifact has been transferred to someone else. */
    firstOwnerId: text(),
    /**
     * The bytes that this record uses in the database. 0 for a record that release 0.1.0 wrote and nothing has updated.
     */
    recordBytes: integer().notNull().default(0),
    /** A prefix such as `clients/acme/`, or empty at the top: see contract/folder.ts. All kept versions have the same. */
    folder: text().notNull().default(""),
    /** Who stored it, if that was a writer of a shared folder and not its owner. */
    addedBy: text(),
    // Long columns come last: SQLite reads a row only as far as it must.
    name: text().notNull(),
    /** A JSON array. */
    tags: text().notNull().default("[]"),
    tagText: text().notNull().default(""),
    summary: text(),
    description: text(),
    searchText: text().notNull().default("").$type<TextHead>(),
    prompt: text().$type<TextHead>(),
    /** The program that made an uploaded file, as its sender names it. */
    producer: text(),
  },
  (table) => [
    index("artifactsByOwner").on(table.ownerId, table.status, table.createdAt, table.id),
    // Lets a search scan one user's text contiguously in the index, without visiting scattered table rows.
    index("artifactsToSearch")
      .on(table.ownerId, table.createdAt, table.id, table.searchText)
      .where(sql`${bare(table.status)} = 'active'`),
    index("artifactsByFolder").on(table.ownerId, table.status, table.folder, table.createdAt, table.id),
    index("artifactsByWriter").on(table.addedBy, table.status, table.createdAt, table.id).where(isSet(table.addedBy)),
    index("artifactsInTrash")
      .on(table.ownerId, table.trashedAt, table.id)
      .where(sql`${bare(table.status)} = 'trashed'`),
    index("artifactsByTime").on(table.status, table.createdAt, table.id),
    index("artifactsByKey").on(table.apiKeyId, table.status, table.createdAt, table.id).where(isSet(table.apiKeyId)),
    index("artifactsBySession")
      .on(table.sessionId, table.status, table.createdAt, table.id)
      .where(isSet(table.sessionId)),
    index("artifactsByHash").on(table.sha256, table.status, table.createdAt).where(isSet(table.sha256)),
    ...Object.entries(EXPIRING).map(([name, statuses]) =>
      index(name).on(table.retainUntil).where(hasStatusIn(table.status, statuses)),
    ),
    uniqueIndex("artifactsByVersion").on(table.chainId, table.version).where(isSet(table.chainId)),
    index("artifactsByChain").on(table.chainId, table.status, table.version).where(isSet(table.chainId)),
    index("artifactsByLastUse")
      .on(table.ownerId, table.renewedAt, table.size)
      .where(sql`${bare(table.isTemporary)} = 1 AND ${hasStatusIn(table.status, MAKING_ROOM)}`),
    index("artifactsByCapture")
      .on(table.sha256, table.ownerId, table.producer)
      .where(sql`${bare(table.isTemporary)} = 1 AND ${bare(table.status)} = 'active'`),
    index("artifactsToSweep").on(table.sweepAt).where(isSet(table.sweepAt)),
    index("artifactsPurged").on(table.purgedAt).where(isSet(table.purgedAt)),
    uniqueIndex("artifactsByIdempotencyKey").on(table.ownerId, table.idempotencyKey).where(isSet(table.idempotencyKey)),
  ],
);

/** The long texts are left out, so that only `whole` can read them: see long-text.ts. */
export const artifacts: Omit<typeof artifactsTable, "prompt" | "searchText"> = artifactsTable;

export const links = sqliteTable(
  "links",
  {
    id: text().primaryKey(),
    artifactId: text().notNull(),
    ownerId: text().notNull(),
    apiKeyId: text(),
    scope: text().$type<"read" | "upload">().notNull(),
    createdAt: integer().notNull(),
    expiresAt: integer().notNull(),
    revokedAt: integer(),
    fetchCount: integer().notNull().default(0),
    lastFetchedAt: integer(),
    /** The user who issued it, unless that was the owner. */
    issuerId: text(),
    /** The share that allowed them to issue it. */
    shareId: text(),
    /** A zip link has one row for each member. This is the id of the zip link. */
    zipId: text(),
    /** In a zip of a folder: the member's folder when the zip was made, from the zipped folder's own name on. */
    zipFolder: text(),
  },
  (table) => [
    index("linksByArtifact").on(table.artifactId, table.expiresAt),
    index("linksByOwner").on(table.ownerId, table.revokedAt, table.expiresAt),
    index("linksByIssuer").on(table.issuerId, table.revokedAt, table.expiresAt).where(isSet(table.issuerId)),
    index("linksByExpiry").on(table.revokedAt, table.expiresAt),
  ],
);

/** Changes per UTC day. The row for day 0 holds the running totals of `bytes` and `artifacts`. */
export const dailyStats = sqliteTable("dailyStats", {
  day: integer().primaryKey(),
  bytes: integer().notNull().default(0),
  artifacts: integer().notNull().default(0),
  created: integer().notNull().default(0),
  fetches: integer().notNull().default(0),
  refusals: integer().notNull().default(0),
});

/** The last batch that each fetch log wrote, so that a retried batch is not counted twice. */
export const fetchBatches = sqliteTable("fetchBatches", {
  log: text().primaryKey(),
  batch: integer().notNull(),
});

export type UserRow = typeof users.$inferSelect;
export type ApiKeyRow = typeof apiKeys.$inferSelect;
export type ArtifactRow = WholeRow<typeof artifacts>;
export type LinkRow = Omit<typeof links.$inferSelect, "zipFolder">;
