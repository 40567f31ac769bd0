import type { Command } from "commander";
import { deletedLine } from "../../contract/removal-wording.ts";
import type { Arguments } from "../../contract/routes.ts";
import { usageError } from "../cli-error.ts";
import { apiInReach } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import { adminOption, changeEach, client, onlyVersionOption, reasonOption, subcommand } from "../command-kit.ts";

type RmFlags = GlobalFlags & Omit<Arguments<"deleteAnyArtifact">, "id"> & { admin?: boolean };

async function rm(flags: RmFlags, ids: string[]): Promise<void> {
  const { admin, reason, allVersions, onlyVersion } = flags;
  if (reason !== undefined && !admin) throw usageError("--reason goes with --admin");
  const api = apiInReach(flags);
  const erase = (id: string) =>
    admin
      ? api.deleteAnyArtifact({ id, allVersions, onlyVersion, reason })
      : api.deleteArtifact({ id, allVersions, onlyVersion });
  await changeEach(flags, ids, erase, deletedLine);
}

export function addRm(program: Command): void {
  subcommand(program, "rm <id...>", "erase files for good, with their names and prompts; trash can be undone", [
    "$0 rm art_019b5c3e7a10c4f2d98e61ab",
    "$0 ls --tag draft --all --json | jq -r '.artifacts[].id' | xargs $0 rm",
  ])
    .option("--all-versions", "erase older versions too, which otherwise go to the trash")
    .addOption(onlyVersionOption().conflicts("allVersions"))
    .addOption(adminOption())
    .addOption(reasonOption())
    .action(client(rm));
}
