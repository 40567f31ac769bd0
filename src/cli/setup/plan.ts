// Plans the change to one client's file, and carries it out.
import { accessSync, constants, realpathSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { CliError, codeOf, messageOf } from "../cli-error.ts";
import { readText, writeAtomically } from "../text-files.ts";
import { dropBackup, readBackup, saveBackup } from "./backups.ts";
import { type ConfigFile, readRelated } from "./config-files.ts";
import { parseFile, rewrite } from "./edit/rewrite.ts";
import { type Action, type Outcome, type SetupOptions, serversIn, setUpContent, undoContent } from "./servers.ts";

export interface FilePlan extends ConfigFile, Omit<Outcome, "content"> {
  /** The names of all its servers. */
  servers: string[];
  /** Absent if nothing is to be done. Returns false, having done nothing, if the file has changed since it was read. */
  write?(): boolean;
}

export type Planner = (file: ConfigFile) => Promise<FilePlan>;

/** A running client may save its file at any time. */
const MAX_ATTEMPTS = 5;

/** The file without what `setup` did to it. `text` is undefined if there would be no file. */
function withoutSetup({ client, path }: ConfigFile, current: string | undefined): { text?: string; actions: Action[] } {
  if (current === undefined) return { actions: [] };
  const backup = readBackup(path, current);
  const { content, actions } = undoContent(client, parseFile(path, current).value, parseFile(path, backup?.text).value);
  return { actions, text: backup?.isUntouched ? backup.text : rewrite(path, current, content) };
}

/** Replacing a file takes only its folder's permission, but a read-only file is meant to stay as it is. */
function checkWritable(path: string): void {
  for (const each of [path, dirname(realpathSync(path))]) accessSync(each, constants.W_OK);
}

/** Leaves a file alone if it can't be parsed, read or written. */
const orLeftAlone =
  (planner: Planner): Planner =>
  (file) =>
    planner(file).catch((error: unknown) => {
      if (!(error instanceof SyntaxError) && !codeOf(error)) throw error;
      const problem = error instanceof SyntaxError ? "it can't be parsed" : "it can't be read and written";
      return { ...file, actions: [], servers: [], objection: `${problem} (${messageOf(error)})` };
    });

async function planSetup(file: ConfigFile, options: SetupOptions): Promise<FilePlan> {
  const { client, path } = file;
  const current = readText(path);
  const { value } = parseFile(path, current);
  const servers = serversIn(client, value).map(({ name }) => name);
  if (file.objection) return { ...file, servers, actions: [] };
  const before = withoutSetup(file, current).text;
  const context = { ...file, ...options, related: readRelated(file, value), before: parseFile(path, before).value };
  const { content, ...outcome } = await setUpContent(context, value);
  const after = rewrite(path, current ?? "", content);
  const plan = { ...file, servers, ...outcome };
  if (after === (current ?? "")) return plan;
  if (current !== undefined) checkWritable(path);

  function write(): boolean {
    if (readText(path) !== current) return false;
    // The backup comes first, so that no change is ever without one.
    saveBackup(client, path, before, after);
    if (readText(path) !== current) return false;
    writeAtomically(path, after);
    return true;
  }
  return { ...plan, write };
}

export const setupPlanner = (options: SetupOptions): Planner => orLeftAlone((file) => planSetup(file, options));

export const undoPlanner: Planner = orLeftAlone(async (file) => {
  const { path } = file;
  const current = readText(path);
  const { text, actions } = withoutSetup(file, current);
  const plan = { ...file, objection: undefined, servers: [], actions };
  if (text === current && !readBackup(path)) return plan;
  if (text !== current) checkWritable(path);

  function write(): boolean {
    if (readText(path) !== current) return false;
    if (text === undefined) rmSync(path, { force: true });
    else if (text !== current) writeAtomically(path, text);
    dropBackup(path);
    return true;
  }
  return { ...plan, write };
});

/** Plans again if the file has changed meanwhile, so that the other change is kept. Returns the plan that was used. */
export async function carryOut(first: FilePlan, planner: Planner): Promise<FilePlan> {
  const { client, path, getsRegistry, related } = first;
  let plan = first;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    if (plan.write?.() ?? true) return plan;
    plan = await planner({ client, path, getsRegistry, related });
  }
  throw new CliError(`${path} keeps changing; close the client, and run this again`);
}
