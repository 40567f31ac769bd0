import { DAY_MS, HOUR_MS, KIB, MIB } from "../contract/limits.ts";
import type { NoteKind } from "../relay/host.ts";

export type RelayNote = { serverId: string; kind: NoteKind | "cancelled"; key: string; json: string };

/** A client may list the tools once and call them for months. A round's note holds links, so it goes soon. */
const LIFE_MS: Record<RelayNote["kind"], number> = {
  tools: 365 * DAY_MS,
  mark: 7 * DAY_MS,
  read: 7 * DAY_MS,
  task: 7 * DAY_MS,
  round: HOUR_MS,
  cancelled: HOUR_MS,
};

/** Every request reads all of a connector's notes, so only the newest of each kind are kept. */
export const MOST_OF_A_KIND = { notes: 500, chars: 256 * KIB };
const LONGEST_NOTE_CHARS = MIB / 2;

/** What the relay has learnt from a user's calls to each connector. It outlives sessions, evictions and restarts. */
export class RelayNotes {
  readonly #sql: SqlStorage;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  /** Oldest first. */
  of(connector: string): RelayNote[] {
    const query = "SELECT serverId, kind, key, json FROM relayNotes WHERE connector = ? AND expiresAt > ? ORDER BY id";
    return this.#sql.exec<RelayNote>(query, connector, Date.now()).toArray();
  }

  /** The JSON of one note. */
  find(connector: string, kind: RelayNote["kind"], key: string): string | undefined {
    const query = "SELECT json FROM relayNotes WHERE connector = ? AND kind = ? AND key = ? AND expiresAt > ?";
    return this.#sql.exec<{ json: string }>(query, connector, kind, key, Date.now()).toArray()[0]?.json;
  }

  add(connector: string, notes: RelayNote[]): void {
    for (const { serverId, kind, key, json } of notes) {
      if (key.length + json.length > LONGEST_NOTE_CHARS) continue;
      this.#sql.exec(
        `INSERT INTO relayNotes (connector, kind, key, serverId, json, expiresAt) VALUES (?, ?, ?, ?, ?, ?)
         ON CONFLICT DO UPDATE SET serverId = excluded.serverId, json = excluded.json, expiresAt = excluded.expiresAt`,
        ...[connector, kind, key, serverId, json, Date.now() + LIFE_MS[kind]],
      );
    }
    this.#sql.exec(
      `DELETE FROM relayNotes WHERE id IN (
         SELECT id FROM (
           SELECT id, count(*) OVER newer AS notes, sum(length(key) + length(json)) OVER newer AS chars
           FROM relayNotes WHERE connector = ? WINDOW newer AS (PARTITION BY kind ORDER BY id DESC))
         WHERE notes > ? OR (notes > 1 AND chars > ?))`,
      ...[connector, MOST_OF_A_KIND.notes, MOST_OF_A_KIND.chars],
    );
  }

  clear(): void {
    this.#sql.exec("DELETE FROM relayNotes");
  }

  /** Returns whether any notes remain. */
  prune(): boolean {
    this.#sql.exec("DELETE FROM relayNotes WHERE expiresAt <= ?", Date.now());
    return this.#sql.exec("SELECT 1 FROM relayNotes LIMIT 1").toArray().length > 0;
  }
}
