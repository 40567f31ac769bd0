// Connects to the registry the way that a client will: through the launcher, from a desktop's bare environment.
import { spawn } from "node:child_process";
import { homedir } from "node:os";
import { createInterface } from "node:readline";
import { SECOND_MS } from "../../contract/limits.ts";
import { CliError } from "../cli-error.ts";
import { launcherCommand } from "./install/launcher.ts";
import { INITIALIZE } from "./probe.ts";

const TIMEOUT_MS = 90 * SECOND_MS;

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
  server.stdin.write(`${JSON.stringify(INITIALIZE)}\n`);
  const { value: line = "{}" } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
  server.stdin.end();
  const { result, error } = JSON.parse(line);
  if (!result) throw new CliError(`${program} mcp failed: ${error?.message ?? problem}`, "unreachable");
}
