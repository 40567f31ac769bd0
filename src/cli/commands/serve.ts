import { realpathSync } from "node:fs";
import type { Command } from "commander";
import { CLIENTS, clientConfig } from "../../client/mcp-configs.ts";
import { CliError, warn } from "../cli-error.ts";
import { subcommand } from "../command-kit.ts";
import { INVOCATION } from "../invocation.ts";
import { refuseToOutgrowCopy } from "../local/installed-copy.ts";
import type { LocalInstance } from "../local/instance.ts";
import { DEFAULT_PORT, keptPort, parsePort } from "../local/port.ts";
import { envFilesIn, isStateDir, WORKING_STATE_DIR } from "../local/state.ts";
import { isCheckout, PACKAGE_ROOT } from "../package-root.ts";
import { dataPath } from "../user-folders.ts";

interface ServeFlags {
  port?: number;
  state?: string;
  envFile?: string;
}

function clientAdvice(url: string, key: string): string {
  const others = CLIENTS.flatMap(({ id }) => (id === "claude-code" || id === "cursor" ? [] : id));
  return `The key below has no admin rights. For Claude Code:

${clientConfig("claude-code", { url, key })}

For Cursor, in ~/.cursor/mcp.json:

${clientConfig("cursor", { url, key })}

For others: ${INVOCATION} connect CLIENT, where CLIENT is one of ${others.join(", ")}`;
}

function greeting({ url, clientKey, adminKeyFile, revoked }: LocalInstance): string {
  return `
MCP        ${url}/mcp
Console    ${url}/console
Admin key  ${revoked["admin-key"] ?? `in ${adminKeyFile}`}

${revoked["client-key"] ?? clientAdvice(url, clientKey)}

Ready at ${url}. Ctrl-C stops it.`;
}

/** Another project's `.env` may set a PUBLIC_URL, which would then get every link's token. */
function ownEnvFiles(stateDir: string): string[] {
  const files = [...envFilesIn(stateDir), ...(isCheckout() ? envFilesIn(PACKAGE_ROOT) : [])];
  const isUnread = (file: string): boolean => !files.some((own) => realpathSync(own) === realpathSync(file));
  if (envFilesIn(".").some(isUnread)) warn("./.env is not read; if it is the registry's, give --env-file .env");
  return files;
}

async function serve(flags: ServeFlags): Promise<void> {
  // Loaded late, so that the other commands don't wait for Miniflare and zod.
  const { startLocalInstance } = await import("../local/instance.ts");
  const { readSettings } = await import("../settings.ts");
  const { ConfigError } = await import("../../platform/settings.ts");
  try {
    const stateDir = flags.state ?? (isStateDir(WORKING_STATE_DIR) ? WORKING_STATE_DIR : dataPath("instance"));
    refuseToOutgrowCopy(stateDir);
    const port = flags.port ?? (flags.state === undefined ? keptPort(stateDir) : undefined) ?? DEFAULT_PORT;
    const settings = readSettings(...(flags.envFile === undefined ? ownEnvFiles(stateDir) : [flags.envFile]));
    const instance = await startLocalInstance({ port, stateDir, settings });
    console.log(greeting(instance));
  } catch (error) {
    throw error instanceof ConfigError ? new CliError(error.message) : error;
  }
}

export function addServe(program: Command): void {
  subcommand(program, "serve", "run the registry on this machine, with local D1, R2 and Durable Objects", [
    "$0 serve",
    "$0 serve --port 8788 --state /srv/registry --env-file staging.env",
  ])
    .configureHelp({ showGlobalOptions: false })
    .option(
      "--port <number>",
      "port on 127.0.0.1; 0 picks a free one (default: 8787, or without --state its last port)",
      parsePort,
    )
    // For the help only: the program's option of this name takes the value.
    .option(
      "--state <dir>",
      "folder for the database, files and keys (default: an existing ./.state, else the default instance's)",
    )
    .option(
      "--env-file <file>",
      "settings, which win over the environment's (default: the .env of the state folder and of the registry's checkout)",
    )
    .action((_flags, command: Command) => serve(command.optsWithGlobals()));
}
