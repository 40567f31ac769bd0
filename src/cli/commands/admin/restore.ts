import type { Command } from "commander";
import { whatChanged } from "../../../contract/removal-wording.ts";
import type { Arguments, Result } from "../../../contract/routes.ts";
import { apiFor } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { changeEach, client, onlyVersionOption, reasonOption, subcommand } from "../../command-kit.ts";

type RestoreFlags = GlobalFlags & Omit<Arguments<"restoreArtifact">, "id">;

function restoredLine(result: Result<"restoreArtifact">): string {
  const { status } = result.artifact;
  return `${whatChanged(result)} is ${status === "revoked" ? "not held, but still revoked by its owner" : status}.`;
}

async function restore(flags: RestoreFlags, ids: string[]): Promise<void> {
  const api = apiFor(flags, "admin-key");
  const { reason, onlyVersion, onlyHold } = flags;
  await changeEach(flags, ids, (id) => api.restoreArtifact({ id, reason, onlyVersion, onlyHold }), restoredLine);
}

export function addRestore(admin: Command): void {
  subcommand(admin, "restore <id...>", "lift a hold, or else an owner's revocation; old links stay dead", [
    '$0 admin restore art_019b5c3e7a10c4f2d98e61ab --reason "false alarm"',
  ])
    .option("--only-hold", "never lift an owner's revocation")
    .addOption(onlyVersionOption())
    .addOption(reasonOption())
    .action(client(restore));
}
