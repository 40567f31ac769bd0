import { spawn, spawnSync } from "node:child_process";
import { constants } from "node:os";

const FORWARDED_SIGNALS = /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"]);
const PARENT_CHECK_MS = 250;

/**
 * Runs a shell script when this process ends, even by SIGKILL: the shell waits for our end of a pipe to close.
 * Returns that shell, or nothing on Windows, which has none.
 * @param {string} script
 * @param {string} argument the script's `$1`
 * @returns {import("node:child_process").ChildProcess | undefined}
 */
export function runAfterExit(script, argument) {
  if (process.platform === "win32") return undefined;
  const args = ["-c", `trap '' INT TERM HUP; read -r _; ${script}`, "sh", argument];
  const shell = spawn("/bin/sh", args, { stdio: ["pipe", "ignore", "ignore"], detached: true });
  shell.on("error", () => undefined).unref();
  return shell;
}

/**
 * Sends `signal` to `child` when this process ends. On Windows, Node's children end with it anyway.
 * @param {import("node:child_process").ChildProcess} child
 * @param {"TERM" | "KILL"} signal
 * @returns {void}
 */
export function tether(child, signal) {
  if (child.pid === undefined) return;
  const watcher = runAfterExit(`kill -s ${signal} "$1"`, String(child.pid));
  child.once("exit", () => watcher?.kill("SIGKILL"));
}

/**
 * npm passes a signal only to the shell that it started, and some shells die without passing it on.
 * So the loss of that shell counts as SIGTERM.
 * @returns {void}
 */
export function endWithParent() {
  const parent = process.ppid;
  const timer = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(timer);
    process.kill(process.pid, "SIGTERM");
  }, PARENT_CHECK_MS).unref();
}

/**
 * Runs a command on this terminal, passes signals on to it, and gives its exit code.
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnOptions} [options]
 * @returns {Promise<number>}
 */
export function run(command, args, options = {}) {
  const child = spawn(command, args, { stdio: "inherit", ...options });
  tether(child, "TERM");
  const forward = (/** @type {NodeJS.Signals} */ signal) => child.kill(signal);
  for (const signal of FORWARDED_SIGNALS) process.on(signal, forward);
  return new Promise((resolve, reject) => {
    child.once("error", reject);
    child.once("exit", (code, signal) => {
      for (const name of FORWARDED_SIGNALS) process.off(name, forward);
      resolve(signal ? 128 + constants.signals[signal] : (code ?? 1));
    });
  });
}

/**
 * Runs an installer. Its output goes to stderr, since stdout belongs to the command that the user asked for.
 * An installer that was interrupted ends this process too.
 * @param {string} command
 * @param {string[]} args
 * @param {string} cwd
 * @returns {Promise<boolean>} whether it succeeded
 */
export async function install(command, args, cwd) {
  // On Windows, npm is a batch file.
  const shell = process.platform === "win32" && command === "npm";
  // After `npm run setup --dry-run`, npm would otherwise only pretend to install.
  const env = { ...process.env, npm_config_dry_run: "false" };
  const code = await run(command, args, { cwd, env, shell, stdio: ["ignore", 2, 2] });
  if (FORWARDED_SIGNALS.some((signal) => code === 128 + constants.signals[signal])) process.exit(code);
  return code === 0;
}

/**
 * What a command prints, or undefined if it is missing or fails.
 * @param {string} command
 * @param {string[]} args
 * @returns {string | undefined}
 */
export function outputOf(command, args) {
  const { status, stdout } = spawnSync(command, args, { encoding: "utf8" });
  return status === 0 ? stdout.trim() : undefined;
}

/**
 * @param {string} message
 * @returns {never}
 */
export function fail(message) {
  console.error(`error: ${message}`);
  process.exit(1);
}
