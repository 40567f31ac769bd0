import type { Wait } from "../generation/caller-line.ts";
import { randomSecret } from "../ids.ts";
import { MAX_SESSIONS_PER_USER, MINUTE_MS, SESSION_IDLE_MS } from "../limits.ts";

export const MAX_REPLAYS_PER_USER = 1000;

/** A streamed call that can be resumed. Its result is made again, so a stored link can never be stale or revoked. */
export interface Replay extends Wait {
  requestId: string | number;
  progressToken?: string | number;
  /** When the call began. Progress counts from then, also on a resumed stream. */
  startedAt: number;
}

/** The sessions of 2025 clients. A session is one row and no memory, so it outlives eviction, deploy and restart. */
export class Sessions {
  readonly #sql: SqlStorage;
  #lastTouched = { id: "", at: 0 };

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    sql.exec(`
      CREATE TABLE IF NOT EXISTS sessions (id TEXT PRIMARY KEY, protocolVersion TEXT, lastUsedAt INTEGER) WITHOUT ROWID;
      CREATE INDEX IF NOT EXISTS sessionsByUse ON sessions (lastUsedAt);
      CREATE TABLE IF NOT EXISTS replays (streamId TEXT UNIQUE, sessionId TEXT, expiresAt INTEGER, replay TEXT)`);
  }

  /** Never the same twice, so that the order of use is exact. */
  #touch(id: string): number {
    this.#lastTouched = { id, at: Math.max(Date.now(), this.#lastTouched.at + 1) };
    return this.#lastTouched.at;
  }

  start(protocolVersion: string): string {
    const id = randomSecret(18);
    this.#sql.exec("INSERT INTO sessions VALUES (?, ?, ?)", id, protocolVersion, this.#touch(id));
    this.#sql.exec(
      "DELETE FROM sessions WHERE id IN (SELECT id FROM sessions ORDER BY lastUsedAt DESC LIMIT -1 OFFSET ?)",
      MAX_SESSIONS_PER_USER,
    );
    return id;
  }

  /** The session's protocol version, or nothing if it is unknown, ended or idle for too long. */
  use(id: string): string | undefined {
    const now = Date.now();
    const [session] = this.#sql.exec<{ protocolVersion: string }>(
      "SELECT protocolVersion FROM sessions WHERE id = ? AND lastUsedAt > ?",
      ...[id, now - SESSION_IDLE_MS],
    );
    // A session that is already the latest need not make every reply wait for a write.
    if (session && (this.#lastTouched.id !== id || now - this.#lastTouched.at > MINUTE_MS)) {
      this.#sql.exec("UPDATE sessions SET lastUsedAt = ? WHERE id = ?", this.#touch(id), id);
    }
    return session?.protocolVersion;
  }

  end(id: string): void {
    this.#sql.exec("DELETE FROM sessions WHERE id = ?", id);
    this.#sql.exec("DELETE FROM replays WHERE sessionId = ?", id);
  }

  keepReplay(sessionId: string, streamId: string, replay: Replay, expiresAt: number): void {
    this.#sql.exec("REPLACE INTO replays VALUES (?, ?, ?, ?)", streamId, sessionId, expiresAt, JSON.stringify(replay));
    this.#sql.exec("DELETE FROM replays WHERE rowid <= (SELECT max(rowid) FROM replays) - ?", MAX_REPLAYS_PER_USER);
  }

  expireReplay(streamId: string, expiresAt: number): void {
    this.#sql.exec("UPDATE replays SET expiresAt = ? WHERE streamId = ?", expiresAt, streamId);
  }

  findReplay(sessionId: string, streamId: string): Replay | undefined {
    this.#sql.exec("DELETE FROM replays WHERE expiresAt <= ?", Date.now());
    const [row] = this.#sql.exec<{ replay: string }>(
      "SELECT replay FROM replays WHERE streamId = ? AND sessionId = ?",
      ...[streamId, sessionId],
    );
    return row && (JSON.parse(row.replay) as Replay);
  }

  /** Returns whether any sessions remain. */
  prune(): boolean {
    this.#sql.exec("DELETE FROM sessions WHERE lastUsedAt <= ?", Date.now() - SESSION_IDLE_MS);
    this.#sql.exec("DELETE FROM replays WHERE expiresAt <= ?", Date.now());
    return this.#sql.exec("SELECT 1 FROM sessions LIMIT 1").toArray().length > 0;
  }
}
