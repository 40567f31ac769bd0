import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { CliError } from "../cli-error.ts";
import { readLogin } from "../client/login.ts";
import { type GlobalFlags, localStateDir } from "../client/target.ts";
import { client, subcommand } from "../command-kit.ts";
import { INVOCATION } from "../invocation.ts";
import { refuseToOutgrowCopy } from "../local/installed-copy.ts";
import { DEFAULT_PORT, parsePort } from "../local/port.ts";
import { startInBackground } from "../local/start.ts";
import { envFilesIn } from "../local/state.ts";
import { stopInstance } from "../local/stop.ts";
import { show } from "../terminal/output.ts";
import { dataPath } from "../user-folders.ts";

async function start(flags: GlobalFlags & { port?: number; asInstance?: boolean }): Promise<void> {
  const dir = resolve(flags.state ?? dataPath("instance"));
  // Loaded late, so that the other commands don't wait for Miniflare and zod.
  if (flags.asInstance)
    return (await import("../local/background.ts")).runInBackground(dir, flags.port ?? DEFAULT_PORT);
  const login = flags.state === undefined && readLogin();
  if (login)
    throw new CliError(`you are logged in to ${login.url}; for a local instance, first run \`${INVOCATION} logout\``);
  refuseToOutgrowCopy(dir);
  const url = await startInBackground(dir, flags.port);
  // Reading the file here shows its warnings, which the instance can only log.
  (await import("../settings.ts")).readSettingsFiles(envFilesIn(dir));
  show(flags, { url, stateDir: dir }, () => [`Running at ${url}, on ${dir}.`]);
}

async function stop(flags: GlobalFlags): Promise<void> {
  const dir = resolve(localStateDir(flags));
  const stopped = await stopInstance(dir);
  show(flags, { stopped, stateDir: dir }, () => [
    `${stopped ? "Stopped the instance" : "No instance is running"} on ${dir}.`,
  ]);
}

export function addStartAndStop(program: Command): void {
  subcommand(program, "start", "start the default instance in the background, as wrap, mcp and open do", [
    "$0 start",
    "$0 start --port 8790",
  ])
    .option("--port <number>", "move it to this port for good; earlier links then stop working", parsePort)
    .addOption(new Option("--as-instance").hideHelp())
    .action(client(start));
  subcommand(program, "stop", "end the local instance, until something needs it again", ["$0 stop"]).action(
    client(stop),
  );
}
