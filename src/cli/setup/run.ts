// `setup` and `setup --undo`: plan, show, ask, and only then write.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { ClientId } from "../../client/mcp-configs.ts";
import { shellLine } from "../../client/shell.ts";
import { asCliError, CliError, usageError } from "../cli-error.ts";
import { apiAt } from "../client/api.ts";
import { ensureTarget } from "../client/ensure-target.ts";
import { hasLogin, readLogin } from "../client/login.ts";
import type { GlobalFlags } from "../client/target.ts";
import { CLIENT_IDS } from "../client-name.ts";
import { INVOCATION } from "../invocation.ts";
import { planAdoption } from "../local/adopt.ts";
import { refuseToDowngradeCopy } from "../local/installed-copy.ts";
import { readStateFile, WORKING_STATE_DIR } from "../local/state.ts";
import { stopInstance } from "../local/stop.ts";
import { PACKAGE_ROOT } from "../package-root.ts";
import { note, print, show } from "../terminal/output.ts";
import { oneLine } from "../terminal/safe-text.ts";
import { SHELL } from "../terminal/shell.ts";
import { dataPath, userFolders } from "../user-folders.ts";
import { readBackup } from "./backups.ts";
import { checkLauncher } from "./check.ts";
import { clientsOrAll, findConfigFiles, knownConfigFiles } from "./config-files.ts";
import { installCopy, isCopyCurrent } from "./install/copy.ts";
import { installLauncher, launcherCommand, launcherPath } from "./install/launcher.ts";
import { carryOut, type FilePlan, type Planner, setupPlanner, undoPlanner } from "./plan.ts";
import { probe } from "./probe.ts";
import { approvalLines, planLines, planRecord } from "./report.ts";
import { forgetSkipped, hasSkipped, readSkipped, rememberSkipped } from "./skipped.ts";

export interface SetupFlags extends GlobalFlags {
  dryRun?: boolean;
  yes?: boolean;
  skip?: string[];
  undo?: boolean;
}

/** `npm run setup` moves to the clone, and says where it came from. */
const projectFolder = (): string =>
  (process.env.npm_lifecycle_event === "setup" && process.env.INIT_CWD) || process.cwd();

const commandLine = (...words: string[]): string => shellLine([launcherPath(), ...words], SHELL);

/** With `--json`, standard output is for the result alone. */
function tell({ json }: SetupFlags, lines: string[]): void {
  for (const line of lines) (json ? note : print)(oneLine(line));
}

async function confirm({ yes }: SetupFlags): Promise<void> {
  if (yes) return;
  process.stderr.write("Go ahead? [y/N] ");
  const input = createInterface(process.stdin);
  const { value = "" } = await input[Symbol.asyncIterator]().next();
  input.close();
  if (!process.stdin.isTTY) note("");
  if (!/^\s*y(es)?\s*$/i.test(value)) throw new CliError("nothing was changed; answer y, or give --yes");
}

/** One file that can't be written does not keep the others from it. */
async function carryOutAll(plans: FilePlan[], planner: Planner): Promise<FilePlan[]> {
  const done: FilePlan[] = [];
  for (const plan of plans) {
    const result = await carryOut(plan, planner).catch(
      (error: unknown): FilePlan => ({ ...plan, actions: [], objection: asCliError(error).message }),
    );
    if (result.objection && !plan.objection) {
      note(`error: ${plan.path} was not changed: ${result.objection}`);
      process.exitCode = 1;
    }
    done.push(result);
  }
  return done;
}

/** A client would not pass these on, so its servers would use another registry than the one that was checked. */
function refuseOtherRegistry({ url, key, state }: SetupFlags): void {
  if (state !== undefined) throw usageError("setup takes no --state; run it beside a .state to make that the default");
  if (url !== undefined || key !== undefined) {
    throw usageError("setup takes neither --url nor --key, nor their variables; run `login --url URL` first");
  }
}

/** The client package has no registry in it, and wrapping would then make every file fail. */
function requireRegistry(): void {
  if (hasLogin() || existsSync(join(PACKAGE_ROOT, "migrations"))) return;
  throw new CliError(`this package can't run a registry; first name one with \`${INVOCATION} login --url URL\``);
}

/** A wrapped server's results are read with the registry's own tools, so a client that can't get those is left alone. */
function withoutHalfSetups(plans: FilePlan[]): FilePlan[] {
  const objection = "the client's own file is left alone";
  return plans.map((plan) =>
    plan.objection || plans.some(({ client, registryName }) => client === plan.client && registryName)
      ? plan
      : { ...plan, actions: [], write: undefined, objection },
  );
}

async function checkRegistry(flags: SetupFlags): Promise<string> {
  try {
    await checkLauncher();
    const target = await ensureTarget(flags, "client-key");
    await apiAt(target).whoami();
    return target.url;
  } catch (error) {
    const { message, code } = asCliError(error);
    const advice = `Run setup again once that is mended, or take it back with: ${commandLine("setup", "--undo")}`;
    throw new CliError(`the clients are set up, but the registry does not answer: ${message}. ${advice}`, code);
  }
}

export async function runSetup(flags: SetupFlags, clients: ClientId[]): Promise<void> {
  refuseOtherRegistry(flags);
  requireRegistry();
  refuseToDowngradeCopy();
  const files = findConfigFiles(clients, projectFolder());
  if (files.length === 0) throw new CliError(`no MCP client was found; name one of ${CLIENT_IDS}`);
  const adoption = planAdoption(process.cwd());
  const key =
    readLogin()?.clientKey ?? readStateFile(adoption ? WORKING_STATE_DIR : dataPath("instance"), "client-key");
  const skip = flags.skip ?? [];
  const planner: Planner = (file) =>
    setupPlanner({ launcher: launcherCommand(), skip: [...skip, ...readSkipped(file.client)], key, probe })(file);
  const plans = withoutHalfSetups(await Promise.all(files.map(planner)));
  // A misspelt name would get the server wrapped that the user meant to spare.
  const unknown = skip.find((name) => !plans.some(({ servers }) => servers.includes(name)));
  if (unknown !== undefined) throw usageError(`--skip names ${unknown}, but no client has a server by that name`);

  const withNewSkips = [...new Set(files.map(({ client }) => client))].filter((client) =>
    skip.some((name) => !readSkipped(client).includes(name)),
  );
  const needsCopy = !isCopyCurrent();
  const steps = [
    ...(needsCopy ? [`Copy this program to ${userFolders().data}, where the clients will run it.`] : []),
    ...(adoption ? [adoption.description] : []),
    ...(withNewSkips.length > 0 ? [`Remember to skip ${skip.join(", ")}, until --undo.`] : []),
  ];
  tell(flags, [...plans.flatMap(planLines), ...steps]);
  if (flags.dryRun) return show(flags, { files: plans.map(planRecord) }, () => ["Nothing was changed."]);
  const isChange = steps.length > 0 || plans.some(({ write }) => write);
  if (isChange) await confirm(flags);

  for (const client of withNewSkips) rememberSkipped(client, skip);
  const isUpgrade = needsCopy && installCopy();
  installLauncher();
  if (isUpgrade) await stopInstance(dataPath("instance"), { onlyBackground: true });
  if (adoption) tell(flags, [await adoption.apply()]);
  const done = await carryOutAll(plans, planner);
  const url = await checkRegistry(flags);
  show(flags, { url, command: launcherPath(), files: done.map(planRecord) }, () => [
    ...approvalLines(done),
    "",
    `The registry answers at ${url}. ${isChange ? "Restart your clients." : "Nothing was changed."}`,
    `What is wrapped:  ${commandLine("status")}`,
    `To take it back:  ${commandLine("setup", "--undo")}`,
    `Backups:          ${dataPath("setup")}`,
  ]);
}

export async function runUndo(flags: SetupFlags, clients: ClientId[]): Promise<void> {
  const all = await Promise.all(knownConfigFiles(clients, projectFolder()).map(undoPlanner));
  const plans = all.filter(({ write, objection }) => write || objection);
  tell(flags, plans.flatMap(planLines));
  for (const { path } of plans.filter((plan) => plan.objection && readBackup(plan.path))) {
    note(`error: ${path} stays set up. Mend it and undo again, or use its backup in ${dataPath("setup")}`);
    process.exitCode = 1;
  }
  const withSkips = clientsOrAll(clients).filter(hasSkipped);
  if (withSkips.length > 0) tell(flags, ["Forget what --skip has named."]);
  if (flags.dryRun || (withSkips.length === 0 && !plans.some(({ write }) => write))) {
    return show(flags, { files: plans.map(planRecord) }, () => ["Nothing was changed."]);
  }
  await confirm(flags);
  const done = await carryOutAll(plans, undoPlanner);
  for (const client of withSkips) forgetSkipped(client);
  show(flags, { files: done.map(planRecord) }, () => [
    `Restart your clients. This program and your stored files stay in ${userFolders().data}.`,
  ]);
}
