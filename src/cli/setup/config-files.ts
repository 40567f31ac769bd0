// Finds the files that `setup` works on.
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { CLIENTS, type ClientId } from "../../client/mcp-configs.ts";
import { realPathOf, repositoryOf } from "../folder.ts";
import { readText } from "../text-files.ts";
import { recordedFiles } from "./backups.ts";
import { FORMATS } from "./clients/index.ts";
import { parseFile } from "./edit/rewrite.ts";
import { type Fields, fieldsAt } from "./edit/syntax.ts";

export interface ConfigFile {
  client: ClientId;
  path: string;
  getsRegistry: boolean;
  /** Files that the client reads as well, and whose entries override this one's or are merged with them. */
  related?: string[];
  /** Why the whole file is left alone. */
  objection?: string;
}

/** A file that the client reads together with the one that is being set up. */
export interface RelatedFile {
  path: string;
  content: Fields;
}

/** The named clients, or all of them. */
export const clientsOrAll = (named: ClientId[]): ClientId[] => (named.length > 0 ? named : CLIENTS.map(({ id }) => id));

/** A file in a repository counts as shared unless git says that it ignores it, which it never does of a tracked one. */
function isShared(path: string): boolean {
  const file = realpathSync(path);
  // A repository's own settings could otherwise name a program for git to run.
  const args = ["-C", dirname(file), "-c", "core.fsmonitor=false", "check-ignore", "--quiet", "--", basename(file)];
  return !!repositoryOf(dirname(file)) && spawnSync("git", args, { cwd: homedir(), stdio: "ignore" }).status !== 0;
}

function configFilesOf(client: ClientId, isNamed: boolean, project: string): ConfigFile[] {
  const files = FORMATS[client].userFiles({ platform: process.platform, home: homedir(), env: process.env });
  const found = files.filter(({ isFound }) => isFound);
  const own = found.length === 0 && isNamed ? files.slice(0, 1) : found;
  if (own.length === 0) return [];
  const inProject = FORMATS[client].projectFiles.map((name) => join(project, name)).filter(existsSync);
  const merged = FORMATS[client].mergesEntries ? [...own.map(({ path }) => resolve(path)), ...inProject] : undefined;
  const related = merged ?? inProject;
  const objectionTo = (path: string): string | undefined =>
    isShared(path) ? "others share it through git" : undefined;
  return [
    ...own.map(({ path, isExtra }) => ({ client, path: resolve(path), getsRegistry: !isExtra, related })),
    ...inProject.map((path) => ({ client, path, getsRegistry: false, related: merged, objection: objectionTo(path) })),
  ];
}

/** A file that has two names, or that is both the user's and the project's, comes once. */
function distinct(files: ConfigFile[]): ConfigFile[] {
  const paths = files.map(({ path }) => realPathOf(path));
  return files.filter(({ path }, index) => paths.indexOf(realPathOf(path)) === index);
}

/** The files of the named clients, or of all that are installed, and theirs in the folder `project`. */
export const findConfigFiles = (named: ClientId[], project: string): ConfigFile[] =>
  distinct(clientsOrAll(named).flatMap((id) => configFilesOf(id, named.length > 0, project)));

/** Those, and every other file that `setup` has changed. */
export function knownConfigFiles(named: ClientId[], project: string): ConfigFile[] {
  const recorded = recordedFiles().filter(({ client }) => clientsOrAll(named).includes(client));
  return distinct([...recorded.map((file) => ({ ...file, getsRegistry: false })), ...findConfigFiles(named, project)]);
}

/** Empty if the file is missing or broken, since the client takes nothing from it either. */
export function contentOf(path: string): Fields {
  try {
    return parseFile(path, readText(path)).value;
  } catch {
    return {};
  }
}

/** The file's `related`, and the files of the projects that its `content` lists, as Codex's and Claude Code's do. */
export function readRelated({ client, path: own, related = [] }: ConfigFile, content: Fields): RelatedFile[] {
  const projects = Object.keys(fieldsAt(content, ["projects"]));
  const ofProjects = projects.flatMap((folder) => FORMATS[client].projectFiles.map((name) => join(folder, name)));
  const others = [...new Set([...related, ...ofProjects])].filter((path) => realPathOf(path) !== realPathOf(own));
  return others.map((path) => ({ path, content: contentOf(path) }));
}
