import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Miniflare } from "miniflare";
import { CliError, messageOf } from "../cli-error.ts";

export type LocalDatabase = Awaited<ReturnType<Miniflare["getD1Database"]>>;

/** The table in which `wrangler d1 migrations apply` keeps the same record. */
const CREATE_RECORD = `CREATE TABLE IF NOT EXISTS d1_migrations (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT UNIQUE,
  applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL
)`;

const holdsSql = (statement: string): boolean => statement.replace(/--.*/g, "").trim() !== "";

/** Applies the pending migrations in `dir`, each with its record in one transaction. */
export async function applyMigrations(database: LocalDatabase, dir: string): Promise<void> {
  await database.prepare(CREATE_RECORD).run();
  const applied = (await database.prepare("SELECT name FROM d1_migrations").raw<[string]>()).flat();
  const known = readdirSync(dir).filter((name) => name.endsWith(".sql"));
  const unknown = applied.find((name) => !known.includes(name));
  if (unknown) {
    throw new CliError(`the state was written by another version (migration ${unknown}); upgrade, or use --state`);
  }
  for (const name of known.filter((file) => !applied.includes(file)).sort()) {
    const statements = readFileSync(join(dir, name), "utf8").split("--> statement-breakpoint").filter(holdsSql);
    try {
      await database.batch([
        ...statements.map((statement) => database.prepare(statement.trim())),
        database.prepare("INSERT INTO d1_migrations (name) VALUES (?)").bind(name),
      ]);
    } catch (error) {
      throw new CliError(`the migration ${name} failed and changed nothing: ${messageOf(error)}`);
    }
  }
}
