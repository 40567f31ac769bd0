// Asks the registry who we are, the way that a client will: through the launcher, from a desktop's bare environment.
import { spawn } from "node:child_process";
import { homedir } from "node:os";
import { createInterface } from "node:readline";
import { SECOND_MS } from "../../contract/limits.ts";
import { CliError } from "../cli-error.ts";
import { fieldsAt } from "./edit/syntax.ts";
import { launcherCommand } from "./install/launcher.ts";
import { INITIALIZE } from "./probe.ts";

const TIMEOUT_MS = 90 * SECOND_MS;
const INITIALIZED = { jsonrpc: "2.0", method: "notifications/initialized" };
const WHOAMI = { jsonrpc: "2.0", id: 2, method: "tools/call", params: { name: "whoami", arguments: {} } };

export async function checkLauncher(): Promise<void> {
  const [program = "", ...args] = launcherCommand();
  const env = { ...process.env, ...(process.platform !== "win32" && { PATH: "/usr/bin:/bin" }) };
  const server = spawn(program, [...args, "mcp"], {
    cwd: homedir(),
    env,
    stdio: ["pipe", "pipe", "inherit"],
    timeout: TIMEOUT_MS,
  });
  let problem = "it ended without a reply";
  server.on("error", ({ message }) => {
    problem = message;
  });
  server.stdin.on("error", () => undefined);
  const send = (message: object): void => void server.stdin.write(`${JSON.stringify(message)}\n`);
  send(INITIALIZE);
  try {
    for await (const line of createInterface(server.stdout)) {
      const reply = fieldsAt(JSON.parse(line), []);
      if (reply.error || fieldsAt(reply, ["result"]).isError) {
        problem = String(fieldsAt(reply, ["error"]).message ?? JSON.stringify(fieldsAt(reply, ["result"]).content));
        break;
      }
      if (reply.id === WHOAMI.id) return;
      if (reply.id === INITIALIZE.id) for (const message of [INITIALIZED, WHOAMI]) send(message);
    }
  } finally {
    server.stdin.end();
  }
  throw new CliError(`${program} mcp failed: ${problem}`, "unreachable");
}
