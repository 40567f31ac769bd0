import { writeFileSync } from "node:fs";
import { Command } from "commander";
import { messageOf } from "../src/cli/cli-error.ts";
import { readEvents } from "./restore/events.ts";
import { repairSql } from "./restore/repair.ts";

const program = new Command("npm run restore:sql --")
  .description("Writes the SQL that keeps a restored database from bringing back what was revoked or deleted.")
  .argument("[events...]", "NDJSON audit exports, or what `wrangler d1 execute --json` gave for the events table")
  .requiredOption("--out <file>", "where the SQL goes")
  .option("--revoke-keys", "revoke every API key: for events that stop short of the present, or none")
  .parse();

try {
  const { out, revokeKeys = false } = program.opts<{ out: string; revokeKeys?: boolean }>();
  const events = program.args.flatMap(readEvents);
  if (events.length === 0 && !revokeKeys) {
    throw new Error("without events, nothing says which keys were revoked. Give a file of events, or --revoke-keys");
  }
  writeFileSync(out, repairSql(events, revokeKeys), { mode: 0o600 });
  console.log(`Wrote ${out}. It ends every link${revokeKeys ? " and key" : ""}, and replays ${events.length} events.`);
} catch (error) {
  program.error(`error: ${messageOf(error)}`);
}
