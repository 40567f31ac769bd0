// Fails if the drizzle schema holds a change that migrations/ lacks. It generates into a copy, and compares.
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import config from "../drizzle.config.ts";
import { fail } from "./bootstrap/processes.js";

const migrations = String(config.out);
// drizzle-kit takes only a relative folder.
mkdirSync(".wrangler", { recursive: true });
const copy = mkdtempSync(join(".wrangler", "migrations-"));
process.once("exit", () => rmSync(copy, { recursive: true, force: true }));
cpSync(migrations, copy, { recursive: true });

const args = ["generate", "--dialect", config.dialect, "--schema", String(config.schema), "--out", copy];
const result = spawnSync(process.execPath, ["node_modules/drizzle-kit/bin.cjs", ...args], { encoding: "utf8" });

// drizzle-kit exits with 0 after most errors, so only its own all-clear counts.
if (!result.stdout.includes("No schema changes")) {
  const known = readdirSync(migrations);
  const missing = readdirSync(copy).filter((name) => !known.includes(name));
  console.error(
    missing.map((name) => readFileSync(join(copy, name), "utf8")).join("\n") || result.stdout + result.stderr,
  );
  fail("the migrations don't match the schema; run npm run migrations:generate");
}
console.log("The migrations match the schema.");
