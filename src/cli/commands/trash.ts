import type { Command } from "commander";
import { restoredLine, whatChanged } from "../../contract/removal-wording.ts";
import type { Result } from "../../contract/routes.ts";
import { apiFor } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import { changeEach, client, onlyVersionOption, subcommand } from "../command-kit.ts";
import { changeFolder, checkIdsOrFolder, type FolderFlags, folderOption, ownerOption } from "../folders/remote.ts";
import { toSecond } from "../terminal/output.ts";

type Flags = GlobalFlags & FolderFlags & { onlyVersion?: boolean };

const trashedLine = (result: Result<"trashArtifact">): string =>
  `${whatChanged(result)} is in the trash until ${toSecond(result.artifact.retainUntil) ?? "its owner acts"}.`;

async function trash(flags: Flags, ids: string[]): Promise<void> {
  checkIdsOrFolder(flags, ids);
  const api = apiFor(flags);
  const { folder, onlyVersion } = flags;
  if (folder !== undefined) return changeFolder(flags, api.trashMany, (files) => [`Moved ${files} to the trash.`]);
  await changeEach(flags, ids, (id) => api.trashArtifact({ id, onlyVersion }), trashedLine);
}

async function restore(flags: Flags, ids: string[]): Promise<void> {
  checkIdsOrFolder(flags, ids);
  const api = apiFor(flags);
  const { folder, onlyVersion } = flags;
  if (folder !== undefined) return changeFolder(flags, api.restoreMany, (files) => [`Restored ${files}.`]);
  await changeEach(flags, ids, (id) => api.restoreFromTrash({ id, onlyVersion }), restoredLine);
}

export function addTrash(program: Command): void {
  subcommand(
    program,
    "trash [id...]",
    "move files, with their versions, to the trash and end their links; restore undoes it",
    ["$0 trash art_019b5c3e7a10c4f2d98e61ab", "$0 trash --folder captures", "$0 ls --status trashed"],
  )
    .addOption(onlyVersionOption())
    .addOption(folderOption("all that is below this folder").conflicts("onlyVersion"))
    .addOption(ownerOption())
    .action(client(trash));
  subcommand(program, "restore [id...]", "bring back what went to the trash together; their old links stay dead", [
    "$0 restore art_019b5c3e7a10c4f2d98e61ab",
  ])
    .addOption(onlyVersionOption())
    .addOption(folderOption("all of this folder that is in the trash").conflicts("onlyVersion"))
    .addOption(ownerOption())
    .action(client(restore));
}
