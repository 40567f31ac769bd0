import type { Command } from "commander";
import { usageError } from "../cli-error.ts";
import { apiFor, asTyped } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import { client, subcommand, ttlOption } from "../command-kit.ts";
import { note, show } from "../terminal/output.ts";
import { assetLines } from "../terminal/tables.ts";

async function replace(flags: GlobalFlags & { ttl?: string }, id: string, texts: string[]): Promise<void> {
  if (texts.length % 2 === 1) throw usageError('each old text needs a new one after it; "" removes it');
  const edits = texts.flatMap((old, at) => (at % 2 === 0 ? { old, new: texts[at + 1] ?? "" } : []));
  const result = await apiFor(flags).editText(asTyped({ id, edits, ttlSeconds: flags.ttl }));
  if (result.joined && !flags.json) note("The newest version has these bytes already, so no version was made.");
  show(flags, result, () => result.assets.flatMap((asset) => assetLines(asset)));
}

export function addReplace(program: Command): void {
  subcommand(program, "replace", "make the next version of a text by replacing parts of it", [
    '$0 replace art_019b5c3e7a10c4f2d98e61ab "retries: 3" "retries: 5"',
  ])
    .argument("<id>", "the newest version")
    .argument("<old-new...>", "pairs of a text that occurs exactly once, and what takes its place")
    .addOption(ttlOption())
    .action(client(replace));
}
