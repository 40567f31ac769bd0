import { type Command, InvalidArgumentError } from "commander";
import { DEFAULT_STATE_DIR } from "../local/state.ts";

interface ServeFlags {
  port: number;
  state: string;
  envFile?: string;
}

const EXAMPLES = `
Examples:
  artifact-registry serve
  artifact-registry serve --port 8788 --state /srv/registry --env-file staging.env`;

function parsePort(text: string): number {
  if (!/^\d+$/.test(text.trim()) || Number(text) > 65_535) {
    throw new InvalidArgumentError("It must be a whole number from 0 to 65535.");
  }
  return Number(text);
}

function greeting(url: string, clientKey: string, adminKeyFile: string): string {
  const server = { type: "http", url: `${url}/mcp`, headers: { Authorization: `Bearer ${clientKey}` } };
  return `
MCP        ${server.url}
Console    ${url}/console
Admin key  in ${adminKeyFile}

Client configuration (its key has no admin rights):

${JSON.stringify({ mcpServers: { artifacts: server } }, null, 2)}

Ready at ${url}. Ctrl-C stops it.`;
}

async function serve(flags: ServeFlags): Promise<void> {
  // Loaded late, so that the other commands don't wait for Miniflare.
  const { startLocalInstance } = await import("../local/instance.ts");
  const { readSettings } = await import("../settings.ts");
  const settings = readSettings(flags.envFile);
  const instance = await startLocalInstance({ port: flags.port, stateDir: flags.state, settings });
  console.log(greeting(instance.url, instance.clientKey, instance.adminKeyFile));
}

export function addServe(program: Command): void {
  program
    .command("serve")
    .description("run the registry on this machine, with local D1, R2 and Durable Objects")
    .option("--port <number>", "port on 127.0.0.1; 0 picks a free one", parsePort, 8787)
    .option("--state <dir>", "folder for the database, files and keys", DEFAULT_STATE_DIR)
    .option("--env-file <file>", "settings, which win over the environment's (default: .env, if there is one)")
    .addHelpText("after", EXAMPLES)
    .action(serve);
}
