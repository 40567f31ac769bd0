import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { afterAll, afterEach, describe, expect, onTestFinished, test } from "vitest";
import { makePng } from "../../support/images.ts";
import { CLI } from "../../support/instance.ts";
import { createHome } from "../../support/user-home.ts";
import { startServer } from "../cli-support.ts";
import { fileAt } from "../wrap/support.ts";

const FILE_SERVER = fileAt("../../../node_modules/@modelcontextprotocol/server-filesystem/dist/index.js");
const CURSOR = ".cursor/mcp.json";
const DATA = ".local/share/artifact-registry";

// One home for the file, since each copy of the program takes a while.
const home = await createHome();
afterAll(() => home.dispose());
afterEach(() => {
  for (const path of [
    ".cursor",
    ".codex",
    ".gemini",
    ".config",
    ".claude.json",
    "project",
    "dotfiles",
    `${DATA}/setup`,
  ]) {
    fs.rmSync(at(path), { recursive: true, force: true });
  }
});

const at = (path) => join(home.dir, path);
const read = (path) => fs.readFileSync(at(path), "utf8");
const serversIn = (path) => JSON.parse(read(path)).mcpServers;

function write(path, content, mode = 0o644) {
  const written = typeof content === "string" ? content : JSON.stringify(content, null, 2);
  fs.mkdirSync(dirname(at(path)), { recursive: true });
  fs.writeFileSync(at(path), written, { mode });
  return written;
}

function start(args, { cwd = home.dir, env, program = CLI } = {}) {
  const child = spawn(process.execPath, [program, ...args], { cwd, env: { ...home.env, ...env } });
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { child, ended: ended.then(([stdout, stderr, [code]]) => ({ code, stdout, stderr })) };
}

function run(args, { input, ...options } = {}) {
  const { child, ended } = start(args, options);
  child.stdin.end(input);
  return ended;
}

async function setup(args = [], options = {}) {
  const result = await run(["setup", "--yes", ...args], options);
  expect(result.code, result.stderr).toBe(0);
  return result.stdout;
}

/** Starts an entry as a desktop application does. It passes on nothing of the terminal's environment. */
async function connect({ command, args, env }) {
  const client = new Client({ name: "desktop", version: "1" });
  const bare = { HOME: at("elsewhere"), PATH: at("nothing"), ...env };
  onTestFinished(() => client.close());
  await client.connect(new StdioClientTransport({ command, args, env: bare, stderr: "ignore" }));
  const tools = (await client.listTools()).tools.map(({ name }) => name);
  return { tools, call: (name, input) => client.callTool({ name, arguments: input }) };
}

/** A file server that only the terminal's PATH leads to, as with `npx`. */
function terminalOnlyServer() {
  write("tools/serve-files", `#!/bin/sh\nexec "${process.execPath}" "${FILE_SERVER}" "$@"\n`, 0o755);
  fs.writeFileSync(at("chart.png"), makePng({ width: 64, height: 64, bytes: 20_000 }));
  const env = { PATH: `${at("tools")}:${home.env.PATH}` };
  return { entry: { command: "serve-files", args: [home.dir] }, env };
}

const readChart = async (entry) => (await connect(entry)).call("read_media_file", { path: at("chart.png") });

/** An MCP server over HTTP with one tool. `refusal` answers a request that lacks the token. */
const startRemote = (refusal) =>
  startServer(async (request, response) => {
    if (request.headers.authorization !== "Bearer secret-token" && refusal) return refusal(response);
    if (request.method !== "POST") return response.writeHead(405).end();
    const { id, method, params } = JSON.parse(await text(request));
    if (id === undefined) return response.writeHead(202).end();
    const about = { ...params, capabilities: { tools: {} }, serverInfo: { name: "remote", version: "1" } };
    const result = method === "initialize" ? about : { tools: [{ name: "ping", inputSchema: { type: "object" } }] };
    response.writeHead(200, { "Content-Type": "application/json" }).end(JSON.stringify({ jsonrpc: "2.0", id, result }));
  });

const askToSignIn = (response) => response.writeHead(401, { "WWW-Authenticate": "Bearer" }).end();

describe("before it changes anything", () => {
  test.each([
    [["--dry-run"], "", 0],
    [[], "n\n", 1],
    [[], "", 1],
  ])("%j with the answer %j shows the plan, and writes nothing", async (args, input, code) => {
    const original = write(CURSOR, { mcpServers: { git: { command: "uvx", args: ["--token", "secret-token"] } } });
    const result = await run(["setup", ...args], { input });
    expect(result).toMatchObject({ code, stdout: expect.stringMatching(/add +artifacts\n +wrap +git\n/) });
    expect(result.stdout).not.toContain("secret-token");
    expect(read(CURSOR)).toBe(original);
    expect(fs.readdirSync(at(DATA))).toEqual(["instance"]);
  });

  test.each([
    [["cursor", "--skip", "gti"], "no client has a server by that name"],
    [["cursor", "--url", "http://127.0.0.1:9"], "run `login --url URL` first"],
    [["emacs"], "must be one of"],
    [[], "no MCP client was found"],
  ])("%j is refused", async (args, message) => {
    expect(await run(["setup", "--yes", ...args])).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  });
});

test("six wrapped servers start from a bare PATH, store their files, and share one view_artifact", async () => {
  const { entry, env } = terminalOnlyServer();
  const original = write(CURSOR, { mcpServers: Object.fromEntries([..."abcdef"].map((name) => [name, entry])) });
  // Twice at once, and with nothing installed yet.
  const [printed] = await Promise.all([setup([], { env }), setup([], { env })]);
  expect(printed).toContain(`The registry answers at http://127.0.0.1:${home.port}.`);
  expect(read(CURSOR)).not.toMatch(/ark_|node_modules/);
  expect((await run(["status"])).stdout).toContain("a, b, c, d, e, f");
  await run(["stop"]);

  const servers = await Promise.all(Object.values(serversIn(CURSOR)).map(connect));
  expect(servers.map(({ tools }) => tools.includes("view_artifact"))).toEqual([...Array(6).fill(false), true]);
  const result = JSON.stringify(await servers[0].call("read_media_file", { path: at("chart.png") }));
  const [link] = /http:\/\/[^")]+/.exec(result);
  expect(Buffer.from(await (await fetch(link)).arrayBuffer())).toEqual(fs.readFileSync(at("chart.png")));
  const { content } = await servers[6].call("view_artifact", { id: /art_\w+/.exec(result)[0] });
  expect(content.map(({ type }) => type)).toContain("image");
  expect(fs.existsSync(at("elsewhere"))).toBe(false);

  const changedAt = () =>
    [CURSOR, `${DATA}/app`, `${DATA}/bin/artifact-registry`].map((path) => fs.lstatSync(at(path)).mtimeMs);
  const before = changedAt();
  expect((await run(["setup"], { env })).stdout).toContain("Nothing was changed.");
  expect(changedAt()).toEqual(before);
  await setup(["--undo"]);
  expect(read(CURSOR)).toBe(original);
  expect(fs.readdirSync(at(`${DATA}/setup`))).toEqual([]);
});

test.each([
  ["its copy is damaged", "app/bin/artifact-registry.js"],
  ["its launcher's script is gone", "bin/launch.mjs"],
])("a server runs unwrapped when %s, until setup mends that", async (_, file) => {
  const { entry, env } = terminalOnlyServer();
  write(CURSOR, { mcpServers: { files: entry } });
  await setup([], { env });
  fs.writeFileSync(at(`${DATA}/${file}`), file.startsWith("app") ? "syntax error" : "");
  expect((await readChart(serversIn(CURSOR).files)).content).toMatchObject([{ type: "image" }]);
  await setup([], { env });
  expect((await readChart(serversIn(CURSOR).files)).content).toMatchObject([
    { type: "text" },
    { type: "resource_link" },
  ]);
});

test("a remote server with a token is wrapped, with the token out of its arguments, and runs unwrapped too", async () => {
  const remote = await startRemote(askToSignIn);
  const entry = { type: "http", url: `${remote.url}/mcp`, headers: { Authorization: "Bearer secret-token" } };
  write(CURSOR, { mcpServers: { remote: entry } });
  await setup();
  expect(remote.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  const wrapped = serversIn(CURSOR).remote;
  expect(wrapped.args.join()).not.toContain("secret-token");
  expect((await connect(wrapped)).tools).toEqual(["ping"]);
  const [wrap, ...options] = wrapped.args;
  expect((await connect({ ...wrapped, args: [wrap, "--from-a-later-release", ...options] })).tools).toEqual(["ping"]);

  write(CURSOR, read(CURSOR).replace("secret-token", "new-token"));
  await setup(["--undo"]);
  expect(serversIn(CURSOR)).toEqual({ remote: { ...entry, headers: { Authorization: "Bearer new-token" } } });
});

test("what can't be wrapped safely is listed, and left alone", async () => {
  const [signsIn, open] = [await startRemote(askToSignIn), await startRemote()];
  const servers = {
    oauth: [{ url: `${signsIn.url}/mcp` }, "signs in by OAuth"],
    configured: [{ url: `${open.url}/mcp`, auth: { CLIENT_ID: "x" } }, "signs in by OAuth"],
    older: [{ url: `${open.url}/sse` }, "HTTP+SSE"],
    unsaid: [{ url: `${signsIn.url}/mcp`, headers: { Authorization: "Bearer secret-token" } }, "HTTP+SSE"],
    secret: [{ url: `${open.url}/mcp?key=1` }, "may hold a secret"],
    manual: [{ command: "artifact-registry", args: ["wrap", "--", "uvx"] }, "wrapped already"],
    split: [{ command: "npx -y server" }, "not just a program"],
    dotted: [{ command: "java", env: { "spring.profile": "a" } }, "drop a variable"],
    odd: [{ command: "uvx", args: "git" }, "not of a form"],
    spared: [{ command: "uvx" }, "--skip"],
  };
  const entries = Object.fromEntries(Object.entries(servers).map(([name, [entry]]) => [name, entry]));
  write(CURSOR, { mcpServers: { ...entries, open: { url: `${open.url}/mcp` } } });
  const broken = write(".codex/config.toml", '[mcp_servers.a]\ncommand = "secret-token\n');
  const withoutRegistry = write("project/.codex/config.toml", '[mcp_servers.b]\ncommand = "uvx"\n');
  const shared = write("project/.cursor/mcp.json", { mcpServers: { team: { command: "uvx" } } });
  write(".gemini/settings.json", "");
  write("project/.gemini/settings.json", { mcpServers: { mine: { command: "uvx" } } });
  write("project/.gitignore", ".gemini/\n.codex/\n");
  execFileSync("git", ["init", "--quiet"], { cwd: at("project"), env: home.env });

  const printed = await setup(["--skip", "spared"], { cwd: at("project") });
  const lines = printed.split("\n");
  for (const [name, [, reason]] of Object.entries(servers)) {
    expect(lines.find((line) => line.includes(`leave  ${name}:`))).toContain(reason);
  }
  expect(printed).toMatch(/can't be parsed \(line 2: /);
  expect(printed).toContain("others share it through git");
  expect(printed).not.toContain("secret-token");
  expect(serversIn(CURSOR)).toEqual({
    ...entries,
    artifacts: expect.anything(),
    open: expect.objectContaining({ type: "stdio" }),
  });
  expect([read(".codex/config.toml"), read("project/.cursor/mcp.json")]).toEqual([broken, shared]);
  expect(read("project/.codex/config.toml")).toBe(withoutRegistry);
  expect(serversIn("project/.gemini/settings.json").mine.args.slice(-2)).toEqual(["--", "uvx"]);

  // From another folder.
  await setup(["--undo"]);
  expect(serversIn("project/.gemini/settings.json")).toEqual({ mine: { command: "uvx" } });
  expect(read(".gemini/settings.json")).toBe("");
});

test("a link and a mode stay, the backup is private, and a file that setup made goes again", async () => {
  const original = write("dotfiles/mcp.json", { mcpServers: { git: { command: "uvx" } } }, 0o640);
  fs.mkdirSync(at(".cursor"));
  fs.symlinkSync(at("dotfiles/mcp.json"), at(CURSOR));
  const printed = await setup(["cursor", "claude-code"]);
  expect(printed).toMatch(/claude -p PROMPT --allowedTools .*mcp__artifacts__view_artifact/);
  expect(fs.readlinkSync(at(CURSOR))).toBe(at("dotfiles/mcp.json"));
  expect(fs.statSync(at(CURSOR)).mode & 0o777).toBe(0o640);
  const [backup] = fs.globSync(`${DATA}/setup/*/mcp.json`, { cwd: home.dir });
  expect([read(backup), fs.statSync(at(backup)).mode & 0o777]).toEqual([original, 0o600]);
  await setup(["--undo"]);
  expect([read(CURSOR), fs.existsSync(at(".claude.json"))]).toEqual([original, false]);
});

test("what a client saves while setup waits for its answer is kept", async () => {
  write(".claude.json", { projects: { "/work": { mcpServers: { git: { command: "uvx" } } } } });
  const { child, ended } = start(["setup"]);
  await once(child.stderr, "readable");
  const saved = write(".claude.json", { ...JSON.parse(read(".claude.json")), numStartups: 2 });
  child.stdin.end("y\n");
  expect(await ended).toMatchObject({ code: 0, stdout: expect.stringContaining("git (in /work)") });
  expect(JSON.parse(read(".claude.json"))).toMatchObject({ numStartups: 2, mcpServers: { artifacts: {} } });
  await setup(["--undo"]);
  expect(read(".claude.json")).toBe(saved);
});

test("an entry from connect loses its key if it leads to this registry, and otherwise stays beside ours", async () => {
  await setup(["cursor"]);
  const entryWith = (key) => ({
    httpUrl: `http://127.0.0.1:${home.port}/mcp`,
    headers: { Authorization: `Bearer ${key}` },
    timeout: 9,
  });
  const ours = write(".gemini/settings.json", {
    mcpServers: { artifacts: entryWith(read(`${DATA}/instance/client-key`).trim()) },
  });
  const other = { mcpServers: { artifacts: entryWith("ark_of-another-registry") } };
  write(".claude.json", other);
  await setup();
  expect(serversIn(".gemini/settings.json")).toEqual({
    artifacts: { command: at(`${DATA}/bin/artifact-registry`), args: ["mcp"], timeout: 9 },
  });
  expect(serversIn(".claude.json")).toEqual({ ...other.mcpServers, "artifact-registry": expect.anything() });
  write(".gemini/settings.json", `${read(".gemini/settings.json")}\n`);
  await setup(["--undo"]);
  expect(JSON.parse(read(".gemini/settings.json"))).toEqual(JSON.parse(ours));
});

test("--undo works without its backups, and --skip unwraps one server", async () => {
  const servers = { git: { command: "uvx", args: ["git"] }, time: { command: "mcp-time" } };
  const original = write(CURSOR, { mcpServers: servers });
  await setup();
  expect(await setup(["--skip", "git"])).toMatch(/unwrap +git/);
  expect(serversIn(CURSOR).git).toEqual(servers.git);
  fs.rmSync(at(`${DATA}/setup`), { recursive: true });
  await setup(["--undo"]);
  expect(read(CURSOR)).toBe(original);
});

test("--skip holds until --undo", async () => {
  write(CURSOR, { mcpServers: { gh: { command: "uvx" } } });
  await setup(["--skip", "gh"]);
  expect(await setup()).toMatch(/leave +gh: --skip/);
  expect(serversIn(CURSOR).gh).toEqual({ command: "uvx" });
  await setup(["--undo"]);
  expect(await setup(["--dry-run"])).toMatch(/wrap +gh/);
});

test("the flags that npm run keeps for itself never lead to a plain setup", async () => {
  const original = write(CURSOR, { mcpServers: { gh: { command: "uvx" } } });
  const kept = (flag) => ({ env: { npm_lifecycle_event: "setup", [`npm_config_${flag}`]: "true" } });
  await setup([], kept("dry_run"));
  expect(await run(["setup", "--yes", "gh"], kept("skip"))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("npm run setup -- --skip"),
  });
  expect(read(CURSOR)).toBe(original);
  await setup();
  await setup([], kept("undo"));
  expect(read(CURSOR)).toBe(original);
});

test("--undo keeps an entry and headers that the user has added", async () => {
  const url = `${(await startRemote()).url}/mcp`;
  write(CURSOR, { mcpServers: { remote: { url } } });
  await setup();
  const { remote, artifacts } = serversIn(CURSOR);
  const team = { ...artifacts, args: ["mcp", "--url", "http://127.0.0.1:9"] };
  const args = [...remote.args, "--header", "Authorization: Bearer abc", `--header=X-Org: a:\${ORG}`];
  const mine = { team, "artifact-registry": team };
  write(CURSOR, { mcpServers: { remote: { ...remote, args, env: { ORG: "b" } }, artifacts, ...mine } });
  await setup(["--undo"]);
  expect(serversIn(CURSOR)).toEqual({
    remote: { url, headers: { Authorization: "Bearer abc", "X-Org": "a:b" } },
    ...mine,
  });
});

test("a server that the client merges from two files is left alone, or unwrapped again", async () => {
  const table = (name, line) => `[mcp_servers.${name}]\n${line}\n`;
  const servers = ["here", "there", "tuned"].map((name) => table(name, 'command = "uvx"')).join("");
  const projects = [at("dotfiles"), home.dir].map((folder) => `[projects."${folder}"]\ntrust_level = "trusted"\n`);
  write(".codex/config.toml", projects.join("") + servers);
  await setup();
  const inProject = write(
    "project/.codex/config.toml",
    table("here", 'command = "npx"') + table("tuned", "tool_timeout_sec = 9"),
  );
  write(
    "dotfiles/.codex/config.toml",
    table("there", 'args = ["a"]') + table("artifacts", 'url = "http://127.0.0.1:9"'),
  );
  const opencode = { mcp: { both: { type: "local", command: ["uvx"] } } };
  write(".config/opencode/opencode.json", opencode);
  write("project/opencode.json", opencode);

  const printed = await setup([], { cwd: at("project") });
  expect(printed).toMatch(/unwrap +here: the client merges it with its entry in .*project/);
  expect(printed).toMatch(/unwrap +there: the client merges it with its entry in .*dotfiles/);
  expect(printed.match(/leave +both: the client merges/g)).toHaveLength(2);
  expect(read(".codex/config.toml").match(/"wrap"|mcp_servers\.[\w-]+/g)).toEqual([
    "mcp_servers.here",
    "mcp_servers.there",
    "mcp_servers.tuned",
    '"wrap"',
    "mcp_servers.artifact-registry",
  ]);
  expect(read("project/.codex/config.toml")).toBe(inProject);
});

test.each([
  ["mcp.allowed", { mcp: { allowed: ["git"] } }, {}],
  ["mcp.excluded", { mcp: { excluded: ["artifacts"] } }, {}],
  ["its entry", {}, { artifacts: { command: at(`${DATA}/bin/artifact-registry`), args: ["mcp"], enabled: false } }],
  ["its entry", {}, { artifacts: { command: at(`${DATA}/bin/artifact-registry`), args: ["mcp"], disabled: true } }],
])("a client is left alone if %s turns the registry's server off", async (cause, settings, servers) => {
  const original = write(".gemini/settings.json", { ...settings, mcpServers: { git: { command: "uvx" }, ...servers } });
  expect(await setup()).toContain(`need the server artifacts, which ${cause} in`);
  expect(read(".gemini/settings.json")).toBe(original);
});

describe("a server that Claude Code has turned off in a project", () => {
  test("keeps its name, and so stays off, and is not started", async () => {
    const git = { command: "/usr/bin/touch", args: [at("project/started")] };
    const projects = { [at("project")]: { disabledMcpServers: ["git"] } };
    write("project/empty", "");
    write(".claude.json", { mcpServers: { git }, projects });
    expect(await setup()).toMatch(/wrap +git/);
    expect(Object.keys(serversIn(".claude.json"))).toEqual(["git", "artifacts"]);
    expect(JSON.parse(read(".claude.json")).projects).toEqual(projects);
    expect(fs.readdirSync(at("project"))).toEqual(["empty"]);
  });

  test.each([
    ["leaves its other servers unwrapped", {}],
    ["does not come back under another name", { "/other": { mcpServers: { artifacts: { command: "uvx" } } } }],
  ])("if it is the registry's, %s", async (_, others) => {
    const original = write(".claude.json", {
      mcpServers: {
        artifacts: { command: at(`${DATA}/bin/artifact-registry`), args: ["mcp"] },
        git: { command: "uvx" },
      },
      projects: { "/work": { disabledMcpServers: ["artifacts"] }, ...others },
    });
    expect(await setup()).toContain("need the server artifacts, which the disabledMcpServers of /work in");
    expect(read(".claude.json")).toBe(original);
  });
});

test("the registry's entry gets a name that no project's server hides", async () => {
  const original = write(".claude.json", { projects: { "/work": { mcpServers: { artifacts: { command: "uvx" } } } } });
  expect(await setup()).toContain("mcp__artifact-registry__view_artifact");
  expect(Object.keys(serversIn(".claude.json"))).toEqual(["artifact-registry"]);
  await setup(["--undo"]);
  expect(read(".claude.json")).toBe(original);
});

test("--undo fails for a file that has been broken since, and keeps its backup", async () => {
  await setup(["cursor"]);
  const broken = write(CURSOR, `${read(CURSOR)}}`);
  expect(await run(["setup", "--undo", "--yes"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("stays set up"),
  });
  expect([read(CURSOR), fs.readdirSync(at(`${DATA}/setup`)).length]).toEqual([broken, 1]);
});

test("it fails if the registry does not answer", async () => {
  const gone = await startServer((request) => request.destroy());
  write(`${DATA}/login.json`, { url: gone.url, clientKey: "ark_made-up" }, 0o600);
  onTestFinished(() => fs.rmSync(at(`${DATA}/login.json`)));
  const result = await run(["setup", "--yes", "cursor"]);
  expect(result).toMatchObject({ code: 4, stderr: expect.stringContaining("the registry does not answer") });
});

test("what connect --wrap prints finds its server under a bare PATH", async () => {
  const { entry, env } = terminalOnlyServer();
  await setup(["cursor"]);
  const { stdout } = await run(["connect", "cursor", "--wrap", "--name", "files", "--", entry.command, ...entry.args], {
    env,
  });
  const printed = JSON.parse(stdout).mcpServers.files;
  expect((await readChart(printed)).content).toMatchObject([{ type: "text" }, { type: "resource_link" }]);
});

test("an upgrade restarts the instance, keeps the earlier copy, and changes no client's file", async () => {
  await setup(["cursor"]);
  const state = () => ({
    file: read(CURSOR),
    pid: read(`${DATA}/instance/pid`),
    copy: fs.realpathSync(at(`${DATA}/app`)),
  });
  const before = state();
  // Beside the built package, where it finds the same dependencies.
  const built = join(CLI, "../../..");
  const next = `${built}-next`;
  onTestFinished(() => fs.rmSync(next, { recursive: true }));
  fs.cpSync(built, next, { recursive: true });
  fs.writeFileSync(join(next, "migrations/9999_next.sql"), "CREATE TABLE next (id INTEGER);\n");
  const program = CLI.replace(built, next);
  // Until then, the newer package must not migrate what the installed copy has to open.
  fs.symlinkSync(home.instanceDir, at("link"));
  for (const args of [["serve"], ["start"], ["start", "--state", at("link")]]) {
    expect(await run(args, { program })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/9999_next.*setup` first.*--state/),
    });
  }
  await setup([], { program });
  const after = state();
  expect(after.file).toBe(before.file);
  expect(after.pid).not.toBe(before.pid);
  expect(fs.globSync(at(`${DATA}/copies/*`)).sort()).toEqual([before.copy, after.copy].sort());

  expect(await run(["setup", "--yes"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("lacks the installed copy's migration 9999_next.sql"),
  });
  expect(state()).toEqual(after);
});
