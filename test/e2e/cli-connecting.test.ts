import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { examplesOf } from "../../src/cli/command-kit.ts";
import { createProgram } from "../../src/cli/program.ts";
import { CLIENTS, clientConfig } from "../../src/client/mcp-configs.ts";
import { SOURCE_CLI } from "../support/instance.ts";
import { startRelay, startServer, useCli } from "./cli-support.ts";

const cli = useCli();

describe("finding the registry", () => {
  test("takes the instance on .state by default, also when --url names it", async () => {
    symlinkSync(cli.instance.stateDir, join(cli.dir, ".state"));
    const env = { ARTIFACT_REGISTRY_URL: "", ARTIFACT_REGISTRY_KEY: " " };
    expect(await cli.json(["ls"], { state: null, env })).toEqual({ artifacts: [] });
    await cli.json(["admin", "users", "--url", `localhost:${cli.instance.port}/console/`], { state: null });
  });

  test("takes the variables however they were saved, and the flags before them", async () => {
    const [first, second] = [await cli.clients.newUser(), await cli.clients.newUser()];
    const env = {
      ARTIFACT_REGISTRY_URL: ` ${cli.instance.url}/mcp\r`,
      ARTIFACT_REGISTRY_KEY: `\ufeff"${first.key}"\r\n`,
    };
    expect((await cli.json(["keys"], { state: null, env })).keys).toMatchObject([{ id: first.keyId }]);
    const flagged = await cli.json(["--key", `Bearer ${second.key}`, "keys"], { state: null, env });
    expect(flagged.keys).toMatchObject([{ id: second.keyId }]);
  });

  test("never sends a local key to another URL", async () => {
    const other = await startRelay(cli.instance);
    for (const args of [["ls"], ["admin", "users"], ["keys"], ["connect", "cursor"]]) {
      expect(await cli.failure([...args, "--url", other.url], 2)).toContain("give --key");
    }
    await cli.run(["doctor"], { env: { ARTIFACT_REGISTRY_URL: other.url } });
    expect(other.requests.length).toBeGreaterThan(0);
    expect(other.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  });

  test("never sends one to the address that a killed instance left behind", async () => {
    const successor = await startRelay(cli.instance);
    const state = join(cli.dir, "left");
    mkdirSync(state);
    for (const file of ["admin-key", "client-key", "lock"])
      cpSync(join(cli.instance.stateDir, file), join(state, file));
    writeFileSync(join(state, "url"), successor.url);
    expect(await cli.failure(["admin", "users"], 4, { state })).toContain("no instance is running");
    expect(successor.requests).toEqual([]);
  });

  test("follows no redirect", async () => {
    const elsewhere = await startServer((_, outgoing) => outgoing.end("{}"));
    const server = await startServer((_, outgoing) => outgoing.writeHead(307, { Location: elsewhere.url }).end());
    expect(await cli.failure(["ls", "--url", server.url, "--key", "ark_test"], 1)).toContain(
      `redirects to ${elsewhere.url}`,
    );
    expect(elsewhere.requests).toEqual([]);
  });
});

describe("one clear line", () => {
  test.each([
    ["ark_wrong", 2, "API key is not known"],
    ["ark_two\nlines", 1, "copy it again"],
    ["", 1, "--key is empty"],
  ])("for the key %j", async (key, code, message) => {
    const line = await cli.failure(["ls", "--key", key], code);
    expect(line).toContain(message);
    expect(line).not.toContain("ark_");
  });

  test.each(["ls", "doctor"])("from %s for a server that is down", async (command) => {
    const server = await startServer((incoming) => incoming.destroy());
    const line = await cli.failure([command, "--url", server.url, "--key", "ark_test"], 4);
    expect(line).toBe(`error: ${server.url} can't be reached: the connection broke\n`);
  });

  test.each([
    [502, 4, "is down: it answered 502"],
    [200, 1, "not as a registry does"],
    [404, 1, "not as a registry does"],
  ])("for a page with status %i from something else", async (status, code, message) => {
    const server = await startServer((_, outgoing) => outgoing.writeHead(status).end("<html>\n</html>"));
    expect(await cli.failure(["ls", "--url", server.url, "--key", "ark_test"], code)).toContain(message);
  });
});

test("waits out a short rate limit", async () => {
  let calls = 0;
  const relay = await startRelay(
    cli.instance,
    (_, outgoing) => calls++ === 0 && outgoing.writeHead(429, { "Retry-After": 1 }).end(),
  );
  const { code, stderr } = await cli.run(["keys", "--url", relay.url, "--key", cli.instance.clientKey]);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "A rate limit is reached. Waiting 1 s.\n" });
});

test("ends quietly when its reader has gone", async () => {
  const { id } = await cli.store("zeros.bin", Buffer.alloc(1 << 20));
  for (const args of [["keys"], ["get", id, "-o", "-"], ["admin", "audit", "--format", "csv"]]) {
    const child = cli.start(args);
    child.stdout.destroy();
    expect(await Promise.all([text(child.stderr), once(child, "close")])).toEqual(["", [0, null]]);
  }
});

describe("help", () => {
  const commandsUnder = (command) => [command, ...command.commands.flatMap(commandsUnder)];
  const subcommandOrSame = (command, word) => command.commands.find((child) => child.name() === word) ?? command;

  test("every command has examples, whose flags exist", async () => {
    const all = commandsUnder(createProgram());
    for (const command of all) {
      expect(examplesOf(command), command.name()).not.toEqual([]);
      for (const example of examplesOf(command)) {
        // An example may call another command than its own, and what follows `--` is another program's.
        const [line] = example.split("artifact-registry").at(-1).split(" -- ");
        const called = line.split(" ").reduce(subcommandOrSame, all[0]);
        const flags = [all[0], called].flatMap(({ options }) => options.map(({ long }) => long));
        expect([...flags, "--help"], example).toEqual(expect.arrayContaining(line.match(/--[\w-]+/g) ?? []));
      }
    }
    expect((await cli.run(["admin", "users", "limits", "--help"])).stdout).toMatch(
      /--url[\s\S]*\nExamples:\n {2}artifact-registry admin/,
    );
  });

  test("a client command loads no library but the argument parser and the hash", () => {
    const hook = `import { registerHooks } from "node:module";
      registerHooks({ load(url, context, next) { console.error(url); return next(url, context); } });`;
    const args = [
      "--import",
      `data:text/javascript,${encodeURIComponent(hook)}`,
      SOURCE_CLI,
      ...cli.argv(["ls"]).slice(1),
    ];
    const { stderr } = spawnSync(process.execPath, args, { env: cli.environment(), encoding: "utf8" });
    expect(new Set(stderr.match(/(?<=node_modules\/)[^/]+/g))).toEqual(new Set(["commander", "@noble"]));
  });
});

describe("connect", () => {
  test("with --oauth and no issuer, says to leave the flag out", async () => {
    expect(await cli.failure(["connect", "cursor", "--oauth"], 2)).toContain("leave out --oauth");
  });

  const keyIn = (configuration) => /ark_[\w-]+/.exec(configuration)?.[0];

  test.each(CLIENTS)("gives $label an address and a key that work", async ({ id, label, where }) => {
    const { stdout, stderr } = await cli.run(["connect", label]);
    expect(stderr).toContain(where);
    expect(keyIn(stdout)).toBe(cli.instance.clientKey);
    const path = /http:\/\/[\d.:]+([^\s"]+)/.exec(stdout)[1];
    const { call, client } = await cli.clients.as(keyIn(stdout)).mcp("2025", path);
    const { content } = await call("generate_image", { prompt: "fox", size: "64x64" });
    expect(content.some(({ type }) => type === "resource_link")).toBe(id !== "codex");
    await client.close();
  });

  test("each client gets the fields that it reads", () => {
    const connection = { url: "https://files.example.com/", key: "ark_k" };
    const [url, headers] = ["https://files.example.com/mcp", { Authorization: "Bearer ark_k" }];
    const parsed = (client) => JSON.parse(clientConfig(client, connection));
    expect(parsed("cursor")).toEqual({ mcpServers: { artifacts: { url, headers } } });
    expect(parsed("vscode")).toEqual({ servers: { artifacts: { type: "http", url, headers } } });
    expect(parsed("gemini-cli")).toEqual({ mcpServers: { artifacts: { httpUrl: url, headers } } });
    expect(parsed("opencode")).toEqual({ mcp: { artifacts: { type: "remote", url, headers } } });
    expect(parsed("claude-desktop").mcpServers.artifacts).toMatchObject({
      command: "npx",
      env: { AUTH_HEADER: "Bearer ark_k" },
    });
    expect(clientConfig("codex", connection)).toContain('http_headers = { Authorization = "Bearer ark_k" }');
    for (const { id } of CLIENTS)
      expect(clientConfig(id, { url: connection.url })).not.toMatch(/Authorization|undefined/);
  });

  test.each(["claude-code", "codex", "gemini", "opencode"])(
    "approves for %s only the tools that destroy nothing and fetch no URL",
    async (name) => {
      const { client } = await cli.clients.as(cli.instance.clientKey).mcp("2025");
      const { tools } = await client.listTools();
      await client.close();
      const { stderr } = await cli.run(["connect", name]);
      const approved = tools.filter((tool) => new RegExp(`[_{,]${tool.name}\\b`).test(stderr));
      expect(approved).toEqual(
        tools.filter(({ annotations, inputSchema }) => !annotations.destructiveHint && !inputSchema.properties?.url),
      );
    },
  );

  test("approves none of a wrapped server's own tools", async () => {
    const { stderr } = await cli.run(["connect", "claude-code", "--wrap", "--", "uvx", "mcp-server-git"]);
    expect(stderr).toContain('--allowedTools "mcp__git__view_artifact,mcp__git__get_artifact_url"\n');
  });

  test("a key stays one word in the shell line", () => {
    const key = "a'b\"$HOME";
    const line = clientConfig("claude-code", { url: "http://[::1]:8787", key }).replace(/^claude/, "printf '%s\\n'");
    const words = spawnSync("sh", ["-c", line], { encoding: "utf8" }).stdout.trimEnd().split("\n");
    expect(words.slice(-3)).toEqual(["http://[::1]:8787/mcp", "--header", `Authorization: Bearer ${key}`]);
  });

  test("given an admin's key, prints a new one without admin for the same user", async () => {
    const admin = await cli.clients.newUser({ scopes: ["admin"] });
    const { code, stdout, stderr } = await cli.run(["connect", "cursor", "--key", admin.key]);
    expect(code).toBe(0);
    expect(stdout + stderr).not.toContain(admin.key);
    const me = await cli.clients.as(keyIn(stdout)).ok("GET", "/v1/me");
    expect(me).toMatchObject({
      userId: admin.userId,
      scopes: ["artifacts:read", "artifacts:write", "images:generate"],
    });
    expect(stderr).toContain(me.apiKeyId);
  });

  test("prints nothing for a key that the registry refuses, or an unclear client", async () => {
    await cli.failure(["connect", "cursor", "--key", "ark_wrong"], 2);
    expect(await cli.failure(["connect", "claude"], 1)).toContain("claude-code, claude-desktop");
  });
});
