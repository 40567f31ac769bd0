import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { expect, onTestFinished } from "vitest";
import { freePort } from "../../scripts/free-port.ts";
import { BROWSER_ARGS, browserPath } from "../support/browser.ts";
import { isListening } from "../support/instance.ts";
import { startServer } from "./cli-support.ts";
import { createServer } from "./wrap/sdk-server.js";
import { fileAt } from "./wrap/support.ts";

// Real MCP servers over HTTP, on loopback until the test ends. `cli` is what `useCli` gives.

const installed = (path) => fileAt(`../../../node_modules/${path}`);

/** server-everything has no option for its address, and would listen on all. */
const ONLY_LOOPBACK = `data:text/javascript,import { Server } from "node:net";
  const { listen } = Server.prototype;
  Server.prototype.listen = function (port, ready) { return listen.call(this, port, "127.0.0.1", ready); };`;

async function serveProgram(cli, argsFor) {
  const port = await freePort();
  const options = { cwd: cli.dir, env: cli.environment({ PORT: port }), stdio: "ignore" };
  const child = spawn(process.execPath, argsFor(port), options);
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  await expect.poll(() => isListening(port), { timeout: 30_000, interval: 200 }).toBe(true);
  return `http://127.0.0.1:${port}/mcp`;
}

/** Writes the configuration of @playwright/mcp into the test's folder, and gives its arguments. */
export function playwrightArgs(cli) {
  const launchOptions = { executablePath: browserPath, headless: true, args: BROWSER_ARGS, chromiumSandbox: false };
  const config = { browser: { browserName: "chromium", isolated: true, launchOptions } };
  writeFileSync(join(cli.dir, "config.json"), JSON.stringify(config));
  return [installed("@playwright/mcp/cli.js"), "--config", "config.json"];
}

export const servePlaywright = (cli) =>
  serveProgram(cli, (port) => [
    ...playwrightArgs(cli),
    ...["--host", "127.0.0.1", "--port", String(port), "--allowed-hosts", `127.0.0.1:${port}`],
  ]);

export const serveEverything = (cli) =>
  serveProgram(cli, () => [
    ...["--import", ONLY_LOOPBACK],
    ...[installed("@modelcontextprotocol/server-everything/dist/index.js"), "streamableHttp"],
  ]);

/** The 2.x SDK's own HTTP handler, on loopback. */
export function serveSdk(onWait?) {
  const handler = createMcpHandler(() => createServer(onWait));
  return startServer(async (incoming, outgoing) => {
    const closed = new AbortController();
    outgoing.on("close", () => closed.abort());
    const { method, headers } = incoming;
    const body = method === "POST" ? await buffer(incoming) : undefined;
    const response = await handler.fetch(
      new Request(`http://127.0.0.1${incoming.url}`, { method, headers, body, signal: closed.signal }),
    );
    Readable.from(response.body ?? [])
      .on("error", () => undefined)
      .pipe(outgoing.writeHead(response.status, Object.fromEntries(response.headers)));
  });
}
