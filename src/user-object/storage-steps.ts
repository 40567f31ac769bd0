import type { StorageStep } from "../platform/storage-versions.ts";

/** The search index. With `secure-delete`, FTS5 erases a deleted row's words at once, not at some later merge. */
export const INDEX_TABLES = `
  CREATE TABLE IF NOT EXISTS indexedFiles (id INTEGER PRIMARY KEY, artifactId TEXT NOT NULL UNIQUE, parts TEXT NOT NULL);
  CREATE VIRTUAL TABLE IF NOT EXISTS fileTexts USING fts5(text, tokenize = 'unicode61 remove_diacritics 2');
  INSERT INTO fileTexts (fileTexts, rank) VALUES ('secure-delete', 1)`;

/** The migrations of a user's Durable Object, in order. */
export const USER_STORAGE_STEPS: readonly StorageStep[] = [
  // Release 0.1.0 made these tables and stored no version, so they may be there already.
  `CREATE TABLE IF NOT EXISTS sessions (id TEXT PRIMARY KEY, protocolVersion TEXT, lastUsedAt INTEGER) WITHOUT ROWID;
   CREATE INDEX IF NOT EXISTS sessionsByUse ON sessions (lastUsedAt);
   CREATE TABLE IF NOT EXISTS replays (streamId TEXT UNIQUE, sessionId TEXT, expiresAt INTEGER, replay TEXT);
   CREATE TABLE IF NOT EXISTS jobs (
     id TEXT PRIMARY KEY, createdAt INTEGER, open INTEGER, apiKeyId TEXT, fingerprint TEXT, job TEXT);
   CREATE INDEX IF NOT EXISTS jobsByTime ON jobs (createdAt);
   CREATE INDEX IF NOT EXISTS jobsOpen ON jobs (createdAt) WHERE open;
   CREATE INDEX IF NOT EXISTS jobsByOrder ON jobs (fingerprint, createdAt);
   CREATE TABLE IF NOT EXISTS jobKeys (key TEXT PRIMARY KEY, jobId TEXT, createdAt INTEGER) WITHOUT ROWID;
   CREATE TABLE IF NOT EXISTS imagesByDay (day INTEGER PRIMARY KEY, images INTEGER)`,

  // A job keeps only the ids of its user and key.
  "UPDATE jobs SET job = json_remove(job, '$.caller.scopes', '$.caller.limits', '$.caller.usage', '$.caller.name')",

  "CREATE TABLE IF NOT EXISTS sentForms (id TEXT PRIMARY KEY, at INTEGER) WITHOUT ROWID",

  INDEX_TABLES,

  `CREATE TABLE IF NOT EXISTS relayNotes (
     id INTEGER PRIMARY KEY, connector TEXT, kind TEXT, key TEXT, serverId TEXT, json TEXT, expiresAt INTEGER,
     UNIQUE (connector, kind, key))`,
];
