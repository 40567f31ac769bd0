// Runs the official MCP conformance scenarios that need no fixture tools, against a throwaway instance.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { globSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { fileURLToPath } from "node:url";
import { type Instance, startInstance } from "../test/support/instance.ts";

const SUITE = fileURLToPath(
  new URL("../node_modules/@modelcontextprotocol/conformance/dist/index.js", import.meta.url),
);

const SCENARIOS = [
  "server-initialize",
  "server-session-lifecycle",
  "ping",
  "tools-list",
  "resources-list",
  "prompts-list",
  "server-sse-multiple-streams",
  "dns-rebinding-protection",
  "caching",
  "http-header-validation",
  "sep-2164-resource-not-found",
  "server-stateless",
];

/** Checks of server-stateless that call a tool which only the suite's own test server has, and that tool. */
const EXCEPTED: Record<string, string> = {
  "sep-2575-server-rejects-undeclared-capability": "test_missing_capability",
  "sep-2575-missing-capability-http-400": "test_missing_capability",
  "sep-2575-http-server-no-independent-requests-on-stream": "test_streaming_elicitation",
  "sep-2575-server-no-log-without-loglevel": "test_logging_tool",
};

interface Check {
  id: string;
  status: "SUCCESS" | "FAILURE" | "WARNING" | "SKIPPED" | "INFO";
  errorMessage?: string;
}

/** The suite cannot send a credential. This adds one, and passes all else on unchanged, `Host` included. */
async function startCredentialProxy({ port, clientKey }: Instance): Promise<Server> {
  const proxy = createServer((incoming, outgoing) => {
    const headers = [...incoming.rawHeaders, "Authorization", `Bearer ${clientKey}`];
    const target = { host: "127.0.0.1", port, method: incoming.method, path: incoming.url, headers, agent: false };
    const upstream = request(target, (reply) => {
      outgoing.writeHead(Number(reply.statusCode), reply.headers).flushHeaders();
      pipeline(reply, outgoing, () => upstream.destroy());
    });
    upstream.on("error", () => outgoing.destroy());
    incoming.pipe(upstream);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  return proxy;
}

async function runScenario(scenario: string, url: string): Promise<Check[]> {
  const folder = mkdtempSync(join(tmpdir(), "conformance-"));
  try {
    const args = [SUITE, "server", "--url", url, "--scenario", scenario, "--output-dir", folder];
    // Its exit code also counts the excepted checks, so the report decides.
    const output = await new Promise<string>((resolve) => {
      execFile(process.execPath, args, (_error, stdout, stderr) => resolve(stdout + stderr));
    });
    const [report] = globSync("**/checks.json", { cwd: folder });
    if (!report) return [{ id: "report", status: "FAILURE", errorMessage: output }];
    return JSON.parse(readFileSync(join(folder, report), "utf8"));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Prints a scenario's outcome, and returns whether it passed. */
function judge(scenario: string, checks: Check[]): boolean {
  const passed = checks.filter(({ status }) => status === "SUCCESS");
  const others = checks.filter(({ status }) => status !== "SUCCESS" && status !== "INFO");
  const isPassed = passed.length > 0 && others.every(({ id, status }) => status === "SKIPPED" || id in EXCEPTED);
  console.log(`${isPassed ? "pass" : "FAIL"}  ${scenario}: ${passed.length} passed`);
  for (const { id, status, errorMessage = "" } of others) {
    const line =
      id in EXCEPTED
        ? `excepted ${id}: needs the tool ${EXCEPTED[id]}`
        : `${status.toLowerCase()} ${id} ${errorMessage}`;
    console.log(`        ${line.trim()}`);
  }
  return isPassed;
}

const instance = await startInstance();
const proxy = await startCredentialProxy(instance);
try {
  const url = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/mcp`;
  for (const scenario of SCENARIOS) if (!judge(scenario, await runScenario(scenario, url))) process.exitCode = 1;
} finally {
  proxy.close().closeAllConnections();
  await instance.dispose();
}
