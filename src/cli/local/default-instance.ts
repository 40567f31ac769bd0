// Has the user's default instance running. It works on Node 20, and leaves the work to the `start` command.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { SECOND_MS } from "../../contract/limits.ts";
import { CliError, codeOf } from "../cli-error.ts";
import { INVOCATION } from "../invocation.ts";
import { commandIn, PACKAGE_ROOT } from "../package-root.ts";
import { dataPath } from "../user-folders.ts";
import { runningUrl } from "./lock.ts";
import { logFile } from "./log.ts";
import { isOutdated, provenUrl } from "./run.ts";
import { createStateDir, START_ASKED_FILE } from "./state.ts";

/** Many clients give up on a call after 60 seconds. */
const START_WAIT_MS = 30 * SECOND_MS;
/** The starter's own preloads, and what would tie the command to an `npx` that has long ended. */
const NOT_PASSED_ON = /^(NODE_OPTIONS|npm_lifecycle_event)$/i;

const unavailable = (message: string): CliError => new CliError(message, "unreachable");

/**
 * The Node and the package that run the instance. The copy that `setup` installed comes first, so that a clone never
 * migrates the data beyond what that copy can open.
 */
function installation(): { node: string; root: string } {
  const root = [dataPath("app"), PACKAGE_ROOT].find((each) => existsSync(join(each, "migrations")));
  if (!root) throw unavailable(`this package can't run a registry; name one with \`${INVOCATION} login --url URL\``);
  const installedNode = ["node", "node.exe"].map((name) => join(dataPath("bin"), name)).find(existsSync);
  return { node: installedNode ?? process.execPath, root };
}

/**
 * `start` ends once the instance is ready. The instance is then nobody's child, so it survives a client that kills its
 * servers' whole process trees.
 */
async function runStart(dir: string): Promise<void> {
  const { node, root } = installation();
  createStateDir(dir);
  const child = spawn(node, ["--", commandIn(root), "start", "--state", dir], {
    cwd: dir,
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !NOT_PASSED_ON.test(name))),
    stdio: ["ignore", "ignore", "pipe"],
    detached: true,
    windowsHide: true,
  });
  const [output, [code]] = await Promise.all([text(child.stderr), once(child, "close")]);
  if (code === 0) return;
  throw unavailable(/^error: (.*)/m.exec(output)?.[1] ?? `the registry did not start: ${output.trim().slice(-500)}`);
}

let starting: Promise<void> | undefined;
/** All who wait for one start share its deadline, since one call may ask several times. */
let waitEndsAt: number | undefined;
let hasStarted = false;

function start(dir: string): Promise<void> {
  hasStarted = true;
  starting ??= runStart(dir).finally(() => {
    starting = undefined;
    waitEndsAt = undefined;
  });
  return starting;
}

/** Asked once, since the installed copy may be as old as the instance. */
const needsUpgrade = (dir: string): boolean => !hasStarted && isOutdated(dir);

/** Of the servers that a client starts at once, one is enough to run `start`. That removes the file again. */
function isFirstToAsk(dir: string): boolean {
  createStateDir(dir);
  try {
    writeFileSync(join(dir, START_ASKED_FILE), "", { flag: "wx" });
    return true;
  } catch (error) {
    return codeOf(error) !== "EEXIST";
  }
}

/** Gives a stopped instance a head start, and costs a running one no request. Nothing depends on its success. */
export async function warmDefaultInstance(): Promise<void> {
  const dir = dataPath("instance");
  if (runningUrl(dir) && !needsUpgrade(dir)) return;
  // It throws if this package can't run an instance, and nothing must be written then.
  installation();
  if (isFirstToAsk(dir)) await start(dir);
}

/** The start goes on when the wait for it ends. */
function awaitStart(dir: string, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const giveUp = (): void => reject(unavailable(`the registry is still starting; see ${logFile(dir)}`));
    waitEndsAt ??= Date.now() + START_WAIT_MS;
    setTimeout(giveUp, Math.max(0, waitEndsAt - Date.now())).unref();
    signal?.addEventListener("abort", giveUp);
    start(dir).then(resolve, reject);
  });
}

/** The default instance's URL, once it has proved that it is the one that answers there. */
export async function ensureDefaultInstance(signal?: AbortSignal): Promise<string> {
  const dir = dataPath("instance");
  const running = starting || needsUpgrade(dir) ? undefined : await provenUrl(dir);
  if (running) return running;
  await awaitStart(dir, signal);
  const started = await provenUrl(dir);
  if (started) return started;
  throw unavailable(`the registry ended right after its start; see ${logFile(dir)}`);
}
