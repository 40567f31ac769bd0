import { writeFile } from "node:fs/promises";
import type { Command } from "commander";
import { readReference } from "../../contract/input/references.ts";
import type { Arguments } from "../../contract/routes.ts";
import { CliError, usageError } from "../cli-error.ts";
import { apiFor } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import { client, subcommand } from "../command-kit.ts";
import { note, show } from "../terminal/output.ts";
import { inertText } from "../terminal/safe-text.ts";

type ViewFlags = GlobalFlags & Omit<Arguments<"viewArtifact">, "id"> & { output?: string };

async function view(flags: ViewFlags, pasted: string): Promise<void> {
  const { find, context, regex, lines, page, jsonPath, sql, crop, maxSize, charset, offset } = flags;
  const { artifactId: id = pasted, url } = readReference(pasted);
  const token = url?.scope === "read" ? url.token : undefined;
  const args = { id, token, find, context, regex, lines, page, jsonPath, sql, crop, maxSize, charset, offset };
  const result = await apiFor(flags).viewArtifact(args);
  const { view: shown, artifact } = result;
  if (flags.output !== undefined && shown.as !== "link") {
    await writeFile(flags.output, shown.as === "image" ? Buffer.from(shown.base64, "base64") : shown.text);
  }
  if (flags.json) return show(flags, result, () => []);
  if (shown.as === "link") throw new CliError(`${artifact.name} can't be shown. Download it with: get ${id}`);
  if (flags.output === undefined) {
    if (shown.as === "image")
      throw usageError(`${artifact.name} is an image: give -o FILE, to save it as ${shown.mimeType}`);
    // A pipe gets the text exactly as it is.
    process.stdout.write(process.stdout.isTTY ? inertText(shown.text) : shown.text);
    if (/[^\n]$/.test(shown.text) && (process.stdout.isTTY || (find ?? sql ?? jsonPath))) process.stdout.write("\n");
  }
  for (const sentence of shown.about) note(sentence);
  for (const [name, value] of Object.entries(shown.next ?? {})) note(`More: repeat with --${name} ${value}`);
}

export function addView(program: Command): void {
  subcommand(program, "view <id>", "read inside a file, by its id or a live link", [
    "$0 view art_019b5c3e7a10c4f2d98e61ab --find timeout --context 2",
    "$0 view art_019b5c3e7a10c4f2d98e61ab --lines=-50",
    '$0 view art_019b5c3e7a10c4f2d98e61ab --sql "SELECT region, sum(amount) FROM t GROUP BY 1"',
  ])
    .option("--find <text>", "the lines that hold this, in any letter case")
    .option("--context <lines>", "lines to show before and after each match")
    .option("--regex", "--find is an RE2 pattern")
    .option("--lines <range>", "as 120-180, or -50 for the last fifty")
    .option("--page <page>", "a page, slide or sheet, or a tile of a tall image")
    .option("--json-path <path>", "that part of a JSON file")
    .option("--sql <query>", "a SQLite query on the table t")
    .option("--crop <x,y,width,height>", "that part of an image")
    .option("--max-size <pixels>", "an image's longer side")
    .option("--charset <name>", "read the text in this encoding")
    .option("--offset <number>", "go on where an earlier view ended")
    .option("-o, --output <file>", "write the image or text to this file")
    .action(client(view));
}
