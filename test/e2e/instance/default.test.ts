import { once } from "node:events";
import * as fs from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../../scripts/free-port.ts";
import { planAdoption } from "../../../src/cli/local/adopt.ts";
import { withStartLock } from "../../../src/cli/local/lock.ts";
import { appendLog } from "../../../src/cli/local/log.ts";
import { readSettingsFile } from "../../../src/cli/settings.ts";
import { countBytesSaved, readBytesSaved } from "../../../src/cli/wrap/bytes-saved.ts";
import { CLI, isListening, readyUrl, startInstance } from "../../support/instance.ts";
import { idIn, linkIn } from "../wrap/support.ts";
import { newUser, PATIENTLY, PICTURES, statusOf } from "./support.ts";

/** Another program on the instance's port. Gives the requests that it got. */
async function squat(port) {
  const requests = [];
  const server = createServer((incoming, outgoing) => {
    requests.push(incoming.headers);
    outgoing.end("{}");
  });
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(close);
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { requests, close };
}

async function kill(user) {
  process.kill(Number(user.stateFile("pid")), "SIGKILL");
  await expect.poll(() => isListening(user.port), PATIENTLY).toBe(false);
}

function actAs({ dir }) {
  vi.stubEnv("HOME", dir);
  onTestFinished(() => void vi.unstubAllEnvs());
}

test("six wraps start one registry, which takes no settings from them, and outlives them", async () => {
  const user = await newUser();
  fs.writeFileSync(join(user.project, ".env"), "PUBLIC_URL=https://project.example");
  fs.writeFileSync(join(user.instanceDir, ".env"), "LINK_TTL_SECONDS=300");
  const env = {
    PUBLIC_URL: "https://starter.example",
    OPENAI_API_KEY: "sk-of-a-wrapped-server",
    LINK_TTL_SECONDS: "60",
  };
  const wraps = await Promise.all(
    [1, 2, 3, 4, 5, 6].map(() => user.connect(["wrap", "--shared-tools", ...PICTURES], { env })),
  );
  const own = await user.connect(["mcp"], { env });
  const pictures = await Promise.all(wraps.map(({ call }) => call("picture")));
  expect(pictures.map((result) => new URL(linkIn(result)).origin)).toEqual(wraps.map(() => user.url));
  expect(user.stateFile("instance.log").match(/Ready at|failed/g)).toEqual(["Ready at"]);

  const names = [...wraps, own].flatMap(({ tools }) => tools.map(({ name }) => name));
  expect(names.filter((name) => /view_artifact|generate|job/.test(name))).toEqual(["view_artifact"]);
  expect(own.tools.find(({ name }) => name === "view_artifact").description).toContain("artifact://ID?as=FORM");
  const shortened = await wraps[0].call("log");
  expect(JSON.stringify(shortened)).toContain("call view_artifact {");
  const viewed = await own.call("view_artifact", { id: idIn(shortened), lines: "-1" });
  expect(JSON.stringify(viewed)).toContain("A line of the log");

  await Promise.all([...wraps, own].map(({ client }) => client.close()));
  expect(await statusOf(linkIn(pictures[0]))).toBe(200);
  expect((await user.json(["ls"], { cwd: user.dir })).artifacts).toHaveLength(7);
  const [{ expiresAt }] = (await user.json(["url", idIn(pictures[0])])).assets;
  expect(Date.parse(expiresAt) - Date.now()).toBeGreaterThan(60_000);
  expect(Date.parse(expiresAt) - Date.now()).toBeLessThan(301_000);
  const { registry, keptOut } = await user.json(["status"]);
  expect(registry).toMatchObject({ source: "default", url: user.url, answers: true, stateDir: user.instanceDir });
  expect(keptOut.results).toBe(7);
  expect(keptOut.bytes).toBeGreaterThan(6 * 60_000 + 120_000);
  expect(keptOut.bytes).toBeLessThan(6 * 68_000 + 180_000);
  expect(fs.readdirSync(user.project)).toEqual([".env"]);

  expect(await user.json(["stop"])).toMatchObject({ stopped: true });
  await expect.poll(() => isListening(user.port), PATIENTLY).toBe(false);
  expect(await user.json(["stop"])).toMatchObject({ stopped: false });
  expect(await user.run(["ls"])).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("artifact-registry start`"),
  });
});

test("a start that hangs fails a call before its client gives up, on the oldest Node too", async () => {
  const user = await newUser();
  // The instance runs on this Node, so that none is downloaded.
  fs.mkdirSync(join(user.instanceDir, "../bin"));
  fs.symlinkSync(process.execPath, join(user.instanceDir, "../bin/node"));
  // The Node that npm was started with, which in CI is Node 20. It loses some timers to the garbage collector.
  const collecting = ["--expose-gc", "--import", "data:text/javascript,setInterval(gc,500).unref()"];
  const node = [process.env.npm_node_execpath ?? process.execPath, ...collecting];
  const call = await withStartLock(user.instanceDir, async () => {
    const wrap = await user.connect(["wrap", ...PICTURES], { node });
    expect(JSON.stringify(await wrap.call("picture"))).toMatch(/artifact_storage_failed.*still starting/);
    return wrap.call;
  });
  await expect.poll(async () => (await call("picture")).isError, PATIENTLY).toBeUndefined();
});

test("it comes back at the same address after kill -9, a damaged lock and a taken port, which gets no key", async () => {
  const user = await newUser();
  const { call } = await user.connect(["wrap", ...PICTURES]);
  const own = await user.connect(["mcp"]);
  const link = linkIn(await call("picture"));

  await kill(user);
  expect((await own.call("list_artifacts")).structuredContent.artifacts).toHaveLength(1);
  await kill(user);
  fs.writeFileSync(join(user.instanceDir, "lock"), `${process.pid}\n`);
  fs.writeFileSync(join(user.instanceDir, "pid"), `${process.pid}\n`);
  expect(await user.json(["stop"])).toMatchObject({ stopped: false });
  const other = await squat(user.port);
  const refused = JSON.stringify(await call("picture"));
  expect(refused).toMatch(new RegExp(`artifact_storage_failed.*port ${user.port} is taken`));
  await expect(own.call("whoami")).rejects.toThrow(`port ${user.port} is taken`);
  const { stdout } = await user.run(["status"]);
  expect(stdout).toContain(`port ${user.port} is taken`);
  expect(stdout).toContain(/copy is at (\S+)/.exec(refused)[1]);
  expect(other.requests).toEqual([]);

  await other.close();
  expect(await statusOf(linkIn(await call("picture")))).toBe(200);
  expect(await statusOf(link)).toBe(200);
});

test("a held lock is not enough: what answers at the address must know the folder's secret", async () => {
  const user = await newUser();
  await user.json(["start"]);
  const port = await freePort();
  const other = await squat(port);
  fs.writeFileSync(join(user.instanceDir, "url"), `http://127.0.0.1:${port}`);
  expect(await user.run(["admin", "users"])).toMatchObject({ code: 4 });
  expect((await user.json(["status"])).registry.answers).toBe(false);
  const { call } = await user.connect(["wrap", "--state", user.instanceDir, ...PICTURES]);
  expect(JSON.stringify(await call("picture"))).toContain("no instance is running");
  expect(other.requests.length).toBeGreaterThan(2);
  expect(other.requests.filter(({ authorization }) => authorization)).toEqual([]);

  fs.rmSync(user.instanceDir, { recursive: true, maxRetries: 5 });
  await expect.poll(() => isListening(user.port), PATIENTLY).toBe(false);
});

test("a later version replaces a running instance, and an earlier one does not", async () => {
  const user = await newUser();
  const root = dirname(dirname(dirname(CLI)));
  const later = fs.mkdtempSync(`${root}-later-`);
  onTestFinished(() => fs.rmSync(later, { recursive: true }));
  fs.cpSync(root, later, { recursive: true });
  const manifest = JSON.parse(fs.readFileSync(join(root, "package.json"), "utf8"));
  fs.writeFileSync(join(later, "package.json"), JSON.stringify({ ...manifest, version: "99.0.0" }));

  const earlier = await user.connect(["wrap", ...PICTURES]);
  const link = linkIn(await earlier.call("picture"));
  const upgraded = await user.connect(["wrap", ...PICTURES], { cli: join(later, "dist/cli/main.js") });
  expect(linkIn(await upgraded.call("picture"))).toContain(user.url);
  const pid = user.stateFile("pid");
  await user.json(["start"]);
  expect(linkIn(await earlier.call("picture"))).toContain(user.url);
  expect([JSON.parse(user.stateFile("run")).version, user.stateFile("pid")]).toEqual(["99.0.0", pid]);
  expect(await statusOf(link)).toBe(200);
});

test("start warns of a misspelt setting", async () => {
  const user = await newUser();
  fs.writeFileSync(join(user.instanceDir, ".env"), "OAUTH_SERVR=true");
  expect(await user.run(["start"])).toMatchObject({ code: 0, stderr: expect.stringContaining("mean OAUTH_SERVER?") });
});

test("a start that fails says why, and the wrapped server still works", async () => {
  const user = await newUser();
  fs.writeFileSync(join(user.instanceDir, ".env"), "LINK_TTL_SECONDS=soon");
  const { call } = await user.connect(["wrap", ...PICTURES]);
  expect((await call("log")).content[0].text.split("\n")).toHaveLength(5001);
  expect(JSON.stringify(await call("picture"))).toContain("LINK_TTL_SECONDS must be");
  expect(user.stateFile("instance.log")).toContain("LINK_TTL_SECONDS must be");
});

test("serve opens the default instance from any folder, and reads only that instance's .env", async () => {
  const user = await newUser();
  fs.writeFileSync(join(user.project, ".env"), "PUBLIC_URL=https://project.example");
  fs.mkdirSync(join(user.project, ".state", "deployed"), { recursive: true });
  fs.writeFileSync(join(user.instanceDir, ".env"), "OPENAI_API_KEY=sk-made-up");
  expect(await readyUrl(user.start(["serve"]))).toBe(user.url);
  const { assets } = await user.json(["put", "-", "--name", "a.txt"], { input: "a", cwd: user.dir });
  expect(assets[0].uri).toContain(user.url);
  const { tools, client } = await user.connect(["mcp", "--links", "text"], { isModern: true });
  expect(tools.map(({ name }) => name)).toContain("generate_image");
  expect((await client.callTool({ name: "get_artifact_url", arguments: { id: assets[0].id } })).content).toHaveLength(
    1,
  );
  const second = await user.run(["serve"]);
  expect(second.stderr).toMatch(/\.env is not read.*--env-file.*\n.*in use.*stop/);
});

test("serve still opens ./.state, which wrap ignores until it is made the default, and then the project may move", async () => {
  const user = await newUser();
  const old = await startInstance({ stateDir: join(user.project, ".state") });
  await old.dispose();
  expect(await readyUrl(user.start(["serve"]))).toBe(old.url);
  const [file] = (await user.json(["put", "-", "--name", "a.txt", "--state", ".state"], { input: "a" })).assets;
  const { call } = await user.connect(["wrap", ...PICTURES]);
  expect(linkIn(await call("picture"))).toContain(user.url);

  actAs(user);
  expect(await planAdoption(user.project).apply()).toContain("earlier default instance is kept");
  expect(planAdoption(user.project)).toBeUndefined();
  expect(linkIn(await call("picture"))).toContain(old.url);
  await user.json(["stop"]);
  fs.renameSync(user.project, `${user.project}-moved`);
  expect(linkIn(await call("picture"))).toContain(old.url);
  expect(await statusOf(file.uri)).toBe(200);
  expect(await isListening(user.port)).toBe(false);
});

test.each([
  ["no .env", undefined, "60"],
  ["a .env in UTF-16", Buffer.from("\ufeffLINK_TTL_SECONDS=300", "utf16le"), "300"],
])("an adopted folder with %s gets the settings beside it that it lacks", async (_, own, ttl) => {
  const user = await newUser();
  actAs(user);
  const dir = join(user.project, ".state");
  fs.mkdirSync(dir);
  fs.writeFileSync(join(dir, "bucket-name"), "bucket");
  if (own) fs.writeFileSync(join(dir, ".env"), own);
  const beside = `LINK_TTL_SECONDS=60\nAUDIT_RETENTION_DAYS=3650\nLINK_SIGNING_KEYS='hush #"1"'\nDATABASE_URL=hush`;
  fs.writeFileSync(join(user.project, ".env"), beside);
  const { description, apply } = planAdoption(user.project);
  expect(description).toContain("AUDIT_RETENTION_DAYS");
  expect(description).toContain("LINK_SIGNING_KEYS");
  expect(description).not.toMatch(/hush|DATABASE_URL/);
  await apply();
  const file = join(user.instanceDir, ".env");
  expect(readSettingsFile(file)).toEqual({
    LINK_TTL_SECONDS: ttl,
    AUDIT_RETENTION_DAYS: "3650",
    LINK_SIGNING_KEYS: 'hush #"1"',
  });
  expect(fs.readFileSync(file, "utf8")).not.toContain("DATABASE_URL");
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
});

test("the log and the count of bytes stay small, and the count loses nothing", async () => {
  const user = await newUser();
  actAs(user);
  for (let entry = 0; entry < 400; entry++) appendLog(user.instanceDir, `${entry} ${"x".repeat(20_000)}`);
  const logs = fs.readdirSync(user.instanceDir).filter((name) => name.includes("log"));
  expect(logs.map((name) => fs.statSync(join(user.instanceDir, name)).size <= 2 ** 20)).toEqual([true, true]);
  expect(user.stateFile("instance.log")).toContain(" 399 ");

  for (let result = 0; result < 6000; result++) countBytesSaved("é".repeat(10), "short");
  expect(readBytesSaved()).toEqual({ results: 6000, bytes: 6000 * 15 });
  expect(fs.statSync(join(user.dir, ".local/state/artifact-registry/bytes-saved.jsonl")).size).toBeLessThan(2 ** 16);
});
