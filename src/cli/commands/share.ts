import type { Command } from "commander";
import type { Arguments } from "../../contract/routes.ts";
import { usageError } from "../cli-error.ts";
import { apiFor } from "../client/api.ts";
import { artifactIdIn } from "../client/download.ts";
import type { GlobalFlags } from "../client/target.ts";
import { client, list, subcommand } from "../command-kit.ts";
import { checkIdsOrFolder, type FolderFlags, folderOption, ownerOption } from "../folders/remote.ts";
import { forEachOperand } from "../terminal/failures.ts";
import { show, table } from "../terminal/output.ts";
import { person } from "../terminal/tables.ts";

type ShareFlags = GlobalFlags & FolderFlags & Pick<Arguments<"shareFolder">, "add" | "remove" | "role">;

async function shareFolder(flags: ShareFlags, inFolder: string): Promise<void> {
  const { owner, add, remove, role } = flags;
  const result = await apiFor(flags).shareFolder({ inFolder, owner, add, remove, role });
  const lines = table(result.shares, {
    ROLE: (share) => share.role,
    USER: (share) => person(share.userId, share.userName),
    FOLDER: (share) => share.folder,
  });
  const nobody = owner === undefined ? "is shared with nobody" : "is not shared with you";
  show(flags, result, () => (lines.length > 0 ? lines : [`${inFolder} ${nobody}.`]));
}

async function share(flags: ShareFlags, ids: string[]): Promise<void> {
  checkIdsOrFolder(flags, ids);
  if (flags.folder !== undefined) return shareFolder(flags, flags.folder);
  if (flags.role !== undefined) throw usageError("--role goes with --folder");
  const api = apiFor(flags);
  const { add, remove } = flags;
  const results = await forEachOperand(ids, flags, (id) => api.shareArtifact({ id: artifactIdIn(id), add, remove }));
  const artifacts = results.map(({ artifact }) => artifact);
  const names = new Map(results.flatMap(({ userNames = {} }) => Object.entries(userNames)));
  show(flags, { artifacts }, () =>
    artifacts.flatMap(({ id, permalink, sharedWith = [] }) => [
      `${id} is shared with ${sharedWith.map((userId) => person(userId, names.get(userId))).join(", ") || "nobody"}.`,
      `  ${permalink}`,
    ]),
  );
}

export function addShare(program: Command): void {
  subcommand(
    program,
    "share [id...]",
    "let other users read artifacts and their later versions, or a folder, or show who may",
    [
      "$0 share art_019b5c3e7a10c4f2d98e61ab --add bob --add carol",
      "$0 share art_019b5c3e7a10c4f2d98e61ab --remove bob",
      "$0 share --folder clients/acme --add bob --role write",
    ],
  )
    .option("--add <user>", "a user id or sign-in name; repeatable", list)
    .option("--remove <user>", "also ends the links that they made; name yourself to leave; repeatable", list)
    .addOption(folderOption("all that is or will be below this folder"))
    .option("--role <role>", "read (the default), or write, which can add files and versions and use the trash")
    .addOption(ownerOption())
    .action(client(share));
}
