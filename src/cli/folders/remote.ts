// What the commands share that act on a folder in the registry.
import { InvalidArgumentError, Option } from "commander";
import type { Client } from "../../client/client.ts";
import { readFolder } from "../../contract/folder.ts";
import { counted } from "../../contract/format.ts";
import { MAX_PAGE_SIZE } from "../../contract/limits.ts";
import type { Result } from "../../contract/routes.ts";
import { CliError, usageError } from "../cli-error.ts";
import { readPages } from "../client/api.ts";
import { reportFailure } from "../terminal/failures.ts";
import { show } from "../terminal/output.ts";

export interface FolderFlags {
  /** A normalized path, or `/` for the top. */
  folder?: string;
  owner?: string;
}

export const TOP = "/";

/** An empty value is most likely an unset variable, and must not pass for the top or for no folder. */
export function folderArgument(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("It is empty. The top is /.");
  const read = readFolder(text);
  if ("problem" in read) throw new InvalidArgumentError(`It ${read.problem.replace(/\.$/, "")}.`);
  return read.path || TOP;
}

/** The path as records have it: empty at the top. */
export const pathOf = (folder: string): string => (folder === TOP ? "" : folder);

export const folderOption = (description: string): Option =>
  new Option("--folder <path>", description).argParser(folderArgument);

export const ownerOption = (): Option => new Option("--owner <user>", "whose folder it is, if it is shared with you");

/** For a command that takes either ids or a folder. */
export function checkIdsOrFolder({ folder, owner }: FolderFlags, ids: string[]): void {
  if (folder === undefined && ids.length === 0) throw usageError("give an id, or --folder");
  if (folder !== undefined && ids.length > 0) throw usageError("give ids or --folder, not both");
  if (folder === undefined && owner !== undefined) throw usageError("--owner goes with --folder");
}

export type StoredFile = Result<"listArtifacts">["artifacts"][number];

/** The newest version of each active file, with its hash. */
export async function filesIn(api: Client, folder: FolderFlags, recursive: boolean): Promise<StoredFile[]> {
  const asked = { folder: folder.folder, owner: folder.owner, recursive, hashes: true };
  const all = { all: true, limit: MAX_PAGE_SIZE };
  return (await readPages("artifacts", all, (paging) => api.listArtifacts({ ...asked, ...paging }))).artifacts;
}

type Batch = Result<"trashMany">;

/** Repeats a call on a folder until it has reached every file, and reports each file that it left as a failure. */
export async function changeFolder<Changed extends Batch>(
  flags: FolderFlags & { json?: boolean },
  change: (where: { inFolder?: string; owner?: string }) => Promise<Changed>,
  sentences: (files: string, result: Changed) => string[],
): Promise<void> {
  const where = { inFolder: flags.folder, owner: flags.owner };
  let result = await change(where);
  let { count } = result;
  while (result.more && result.count > 0) {
    result = await change(where);
    count += result.count;
  }
  const { errors = [], left = errors.length, more } = result;
  for (const { id, code } of errors) reportFailure(new CliError(`${id} was left as it was: ${code}`, code), flags);
  if (left > errors.length) reportFailure(new CliError(`so were ${left - errors.length} more`), flags);
  if (more) reportFailure(new CliError("some files were not reached; the same command goes on"), flags);
  show(flags, { ...result, count }, () => sentences(counted(count, "file"), result));
}
