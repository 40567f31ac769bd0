import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { Client as ModernClient } from "@modelcontextprotocol/client";
import { StdioClientTransport as ModernTransport } from "@modelcontextprotocol/client/stdio";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { expect, onTestFinished } from "vitest";
import { CLI } from "../../support/instance.ts";
import { createHome } from "../../support/user-home.ts";
import { fileAt } from "../wrap/support.ts";

export const PATIENTLY = { timeout: 60_000 };
export const PICTURES = ["--", process.execPath, fileAt("../instance/picture-server.js")];

/** A user with an empty home, who works in a project's folder, until the test ends. */
export async function newUser() {
  const home = await createHome();
  onTestFinished(() => home.dispose());
  const project = join(home.dir, "project");
  mkdirSync(project);

  function start(args, { env = {}, cwd = project, cli = CLI } = {}) {
    const child = spawn(process.execPath, ["--", cli, ...args], { cwd, env: { ...home.env, ...env } });
    onTestFinished(() => void child.kill());
    return child;
  }

  async function run(args, { input = "", ...options } = {}) {
    const child = start(args, options);
    child.stdin.on("error", () => undefined).end(input);
    const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { code, stdout, stderr };
  }

  async function json(args, options = {}) {
    const { code, stdout, stderr } = await run([...args, "--json"], options);
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  /** A real SDK client that starts the command, as the user's agent would. */
  async function connect(args, { env = {}, isModern = false, cli = CLI, node = [process.execPath] } = {}) {
    const about = { name: "test-client", version: "1.0.0" };
    const server = {
      command: node[0],
      args: [...node.slice(1), cli, ...args],
      env: { ...home.env, ...env },
      cwd: project,
      stderr: "ignore",
    };
    const client = isModern ? new ModernClient(about, { versionNegotiation: { mode: "auto" } }) : new Client(about);
    onTestFinished(() => client.close());
    await client.connect(isModern ? new ModernTransport(server) : new StdioClientTransport(server));
    const { tools } = await client.listTools();
    return { client, tools, call: (name, args = {}) => client.callTool({ name, arguments: args }) };
  }

  const stateFile = (name) => readFileSync(join(home.instanceDir, name), "utf8").trim();
  return { ...home, project, url: `http://127.0.0.1:${home.port}`, start, run, json, connect, stateFile };
}

export const statusOf = async (url) => (await fetch(url, { method: "HEAD" })).status;
