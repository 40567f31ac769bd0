import { type Command, Option } from "commander";
import { joinPath } from "../../client/folders/stored-paths.ts";
import type { Result } from "../../contract/routes.ts";
import { endFacts } from "../../contract/wording.ts";
import { usageError } from "../cli-error.ts";
import { apiFor, asTyped } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import { changeEach, client, list, subcommand } from "../command-kit.ts";
import { changeFolder, folderArgument, folderOption } from "../folders/remote.ts";

interface EditFlags extends GlobalFlags {
  name?: string;
  description?: string;
  tag?: string[];
  untag?: string[];
  folder?: string;
  retainDays?: string;
  keep?: boolean;
  inFolder?: string;
}

const readersLine = (readers: string[] = []): string[] =>
  readers.length > 0 ? [`  Now shared with ${readers.join(", ")}.`] : [];

function editedLines({ artifact, warnings = [] }: Result<"updateArtifact">): string[] {
  const facts = [...artifact.tags.map((tag) => `#${tag}`), ...endFacts(artifact)];
  const heading = [artifact.id, joinPath(artifact.folder, artifact.name), ...facts].join("  ");
  return [heading, ...readersLine(artifact.sharedWith), ...warnings.map((warning) => `  ${warning}`)];
}

async function edit(flags: EditFlags, ids: string[]): Promise<void> {
  const { name, folder, retainDays, inFolder, tag: addTags, untag: removeTags } = flags;
  if (ids.length > 0 === (inFolder !== undefined)) throw usageError("give either ids or --in-folder");
  if (name !== undefined && ids.length > 1) throw usageError("--name goes with one file only");
  const changes = {
    ...{ name, folder, retainDays, addTags, removeTags },
    // To the registry, an empty text is no change, and a space clears it.
    description: flags.description === "" ? " " : flags.description,
    temporary: flags.keep ? false : undefined,
  };
  if (Object.values(changes).every((value) => value === undefined))
    throw usageError("say what to change; see edit --help");
  const api = apiFor(flags);
  if (inFolder !== undefined) {
    const change = () => api.updateMany({ inFolder, folder, addTags, removeTags });
    return changeFolder(flags, change, (files, { sharedWith }) => [`Changed ${files}.`, ...readersLine(sharedWith)]);
  }
  await changeEach(flags, ids, (id) => api.updateArtifact(asTyped({ id, ...changes })), editedLines);
}

export function addEdit(program: Command): void {
  subcommand(program, "edit [id...]", "rename, tag or move files, or set how long they are kept", [
    "$0 edit art_019b5c3e7a10c4f2d98e61ab --folder clients/acme --tag final --untag draft",
    "$0 edit --in-folder drafts/acme --folder clients/acme",
  ])
    .option("--name <name>", "a new name")
    .option("--description <text>", 'what the file is; "" clears it')
    .option("--tag <tag>", "add this tag; repeatable", list)
    .option("--untag <tag>", "remove this tag; repeatable", list)
    .addOption(folderOption("move to this folder; / is the top"))
    .option("--retain-days <days>", "days until it goes to the trash; 0 is as long as allowed")
    .option("--keep", "make a temporary file last")
    .addOption(
      new Option("--in-folder <path>", "tag or move all that is below this folder, keeping its tree and shares")
        .argParser(folderArgument)
        .conflicts(["name", "description", "retainDays", "keep"]),
    )
    .action(client(edit));
}
