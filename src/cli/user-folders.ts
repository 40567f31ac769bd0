// Where the command keeps a user's files between runs, whichever folder it is run from.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { PACKAGE_ROOT } from "./package-root.ts";

interface UserFolders {
  data: string;
  state: string;
}

const PINNED_FOLDERS_FILE = "user-folders.json";

/** A relative path is ignored, as the XDG specification says: it would lead into the working folder. */
function folderIn(variable: string, ...belowHome: string[]): string {
  const base = [process.env[variable], process.env.LOCALAPPDATA].find((path) => path && isAbsolute(path));
  return join(base ?? join(homedir(), ...belowHome), "artifact-registry");
}

export function userFolders(): UserFolders {
  const pinned = join(PACKAGE_ROOT, PINNED_FOLDERS_FILE);
  if (existsSync(pinned)) return JSON.parse(readFileSync(pinned, "utf8"));
  return { data: folderIn("XDG_DATA_HOME", ".local", "share"), state: folderIn("XDG_STATE_HOME", ".local", "state") };
}

/**
 * Makes the copy of the package at `root` use this user's folders, whatever its environment says. MCP clients don't
 * pass the XDG variables on, and a server's entry may set HOME. Either would otherwise lead to a second registry.
 */
export function pinUserFolders(root: string): void {
  writeFileSync(join(root, PINNED_FOLDERS_FILE), `${JSON.stringify(userFolders())}\n`);
}

/** `app` is the copy of the package that `setup` installs, and `instance` the default instance's state folder. */
export const dataPath = (name: "app" | "copies" | "bin" | "instance" | "login.json" | "setup"): string =>
  join(userFolders().data, name);

export const statePath = (name: "uploads" | "unstored" | "bytes-saved.jsonl" | "backups"): string =>
  join(userFolders().state, name);
