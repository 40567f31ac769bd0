import { invalidArgument } from "../contract/errors.ts";
import { readFolder } from "../contract/folder.ts";
import { PATHS, withQuery } from "../ui/paths.ts";
import { isolated } from "./views/values.tsx";
import type { Values } from "./visit.ts";

/** A folder, as the console's pages name it in their query. */
export interface FolderLocation {
  /** Empty at the top. */
  folder: string;
  /** The user who shares it with the visitor. Absent for the visitor's own. */
  owner?: string;
}

export const CAPTURES = "captures";

export function locationIn({ folder = "", owner }: Values): FolderLocation {
  const read = readFolder(folder);
  if ("problem" in read) throw invalidArgument("folder", `${read.problem}.`);
  return { folder: read.path, owner };
}

/** As an operation takes it, where an empty folder would mean none. */
export const asArguments = ({ folder, owner }: FolderLocation): FolderLocation => ({ folder: folder || "/", owner });

export const folderPath = ({ folder, owner }: FolderLocation, query: Values = {}): string =>
  withQuery(owner === undefined ? PATHS.gallery : PATHS.shared, { owner, folder, ...query });

export const lastPart = (folder: string): string => folder.slice(folder.lastIndexOf("/") + 1);

export const folderInSentence = (folder: string): string => (folder ? isolated(folder) : "the top of the gallery");
