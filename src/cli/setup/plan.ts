// Plans the change to one client's file, and carries it out.
import { accessSync, constants, realpathSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { CliError, codeOf, messageOf } from "../cli-error.ts";
import { readText, writeAtomically } from "../text-files.ts";
import { dropBackup, readBackup, saveBackup } from "./backups.ts";
import { rewrite, syntaxOf } from "./edit/rewrite.ts";
import type { Fields } from "./edit/syntax.ts";
import type { Place } from "./places.ts";
import { readRelated } from "./related.ts";
import { type Action, serversIn, setUpContent, undoContent, type Wishes } from "./servers.ts";

export interface FilePlan extends Place {
  actions: Action[];
  /** The names of all its servers. */
  servers: string[];
  /** What the registry's own entry is called, once the plan is carried out. */
  registryName?: string;
  /** Absent if nothing is to be done. Returns false, having done nothing, if the file has changed since it was read. */
  write?(): boolean;
}

export type Planner = (place: Place) => Promise<FilePlan>;

/** A running client may save its file at any time. */
const MAX_ATTEMPTS = 5;

/** The file without what `setup` did to it. `text` is undefined if there would be no file. */
function withoutSetup({ client, path }: Place, current: string | undefined): { text?: string; actions: Action[] } {
  if (current === undefined) return { actions: [] };
  const syntax = syntaxOf(path);
  const backup = readBackup(path, current);
  const { content, actions } = undoContent(client, syntax(current).value, syntax(backup?.text ?? "").value);
  return { actions, text: backup?.isUntouched ? backup.text : rewrite(syntax, current, content) };
}

/** Replacing a file takes only its folder's permission, but a read-only file is meant to stay as it is. */
function checkWritable(path: string): void {
  for (const each of [path, dirname(realpathSync(path))]) accessSync(each, constants.W_OK);
}

function leftAlone(place: Place, error: unknown): FilePlan {
  if (!(error instanceof SyntaxError) && !codeOf(error)) throw error;
  const problem = error instanceof SyntaxError ? "it can't be parsed" : "it can't be read and written";
  return { ...place, actions: [], servers: [], objection: `${problem} (${messageOf(error)})` };
}

async function planSetup(place: Place, wishes: Wishes): Promise<FilePlan> {
  const { client, path } = place;
  const syntax = syntaxOf(path);
  const parse = (text = ""): Fields => syntax(text).value;
  const current = readText(path);
  const servers = serversIn(client, parse(current)).map(({ name }) => name);
  if (place.objection) return { ...place, servers, actions: [] };
  const before = withoutSetup(place, current).text;
  const related = readRelated(place, parse(current));
  const { content, ...outcome } = await setUpContent({ ...place, related }, parse(current), parse(before), wishes);
  const after = rewrite(syntax, current ?? "", content);
  const plan = { ...place, servers, ...outcome };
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

export const setupPlanner =
  (wishes: Wishes): Planner =>
  (place) =>
    planSetup(place, wishes).catch((error: unknown) => leftAlone(place, error));

export const undoPlanner: Planner = async (place) => {
  const { path } = place;
  try {
    const current = readText(path);
    const { text, actions } = withoutSetup(place, current);
    const plan = { ...place, objection: undefined, servers: [], actions };
    if (text === current && !readBackup(path)) return plan;
    if (text !== current) checkWritable(path);
    const write = (): boolean => {
      if (readText(path) !== current) return false;
      if (text === undefined) rmSync(path, { force: true });
      else if (text !== current) writeAtomically(path, text);
      dropBackup(path);
      return true;
    };
    return { ...plan, write };
  } catch (error) {
    return leftAlone(place, error);
  }
};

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
