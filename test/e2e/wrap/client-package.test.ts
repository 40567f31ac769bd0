import { execFileSync } from "node:child_process";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { lacksBrowser, launchBrowser } from "../../support/browser.ts";
import { makePng } from "../../support/images.ts";
import { startServer, useCli } from "../cli-support.ts";
import { fileAt } from "./support.ts";

const project = mkdtempSync(join(tmpdir(), "artifact-client-"));
const installed = join(project, "node_modules", "mcp-artifact-client");
/** The Node that npm was started with, which in CI is Node 20. */
const NODE = process.env.npm_node_execpath ?? process.execPath;
const PNG = makePng({ bytes: 5000 });
const SHOT = { content: [{ type: "image", mimeType: "image/png", data: Buffer.from(PNG).toString("base64url") }] };
const cli = useCli();

const run = (args, input) =>
  execFileSync(NODE, args, { cwd: project, env: cli.environment(), input, encoding: "utf8" });
const command = (args, input) =>
  run([join(installed, "bin/artifact-registry.js"), "--state", cli.instance.stateDir, ...args], input);
const bytesAt = async (uri) => (await cli.clients.download(uri)).bytes;

// Unpacked rather than installed, since tests have no network.
beforeAll(() => {
  const tarball = execFileSync(process.execPath, [fileAt("../../../scripts/pack-client.ts"), project], {
    encoding: "utf8",
  }).trim();
  mkdirSync(installed, { recursive: true });
  execFileSync("tar", ["xzf", tarball, "-C", installed, "--strip-components=1"]);
  symlinkSync(fileAt("../../../node_modules/zod"), join(project, "node_modules", "zod"));
});
afterAll(() => rmSync(project, { recursive: true }));

test("the client package takes at most 15 MB with its dependencies, and its command does all but serve", () => {
  const { dependencies } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
  const files = ["mcp-artifact-client", ...Object.keys(dependencies)].flatMap((name) =>
    readdirSync(join(project, "node_modules", name), { recursive: true }).map((file) =>
      join(project, "node_modules", name, file),
    ),
  );
  expect(files.reduce((sum, file) => sum + statSync(file).size, 0)).toBeLessThan(15_000_000);
  expect(command(["--help"])).not.toMatch(/^ {2}serve/m);
  const [{ id }] = JSON.parse(command(["put", "-", "--name", "a.txt", "--json"], "hello")).assets;
  expect(command(["get", id, "-o", "-"])).toBe("hello");
});

test("what connect --wrap prints starts wrap, with the options that it was given", async () => {
  const reply = JSON.stringify(JSON.stringify({ id: 1, result: SHOT }));
  const server = [NODE, "-e", `process.stdin.on("data", () => console.log(${reply}))`];
  const printed = command([
    "connect",
    "cursor",
    "--wrap",
    "--name",
    "shots",
    "--links",
    "text",
    "--no-tools",
    "--",
    ...server,
  ]);
  const { command: program, args, env } = JSON.parse(printed).mcpServers.shots;
  const input = `${JSON.stringify({ id: 1, method: "tools/call", params: { name: "t" } })}\n`;
  const { content } = JSON.parse(
    execFileSync(program, args, { env: cli.environment(env), cwd: cli.dir, input }),
  ).result;
  expect(content).toEqual([{ type: "text", text: expect.not.stringContaining("get_artifact_url") }]);
  expect(await bytesAt(/\((.*?)\)/.exec(content[0].text)[1])).toEqual(PNG);

  const playwright = ["--wrap", "--", "npx", "-y", "@playwright/mcp@latest", "it's"];
  expect(command(["connect", "claude-code", ...playwright])).toMatch(
    /^claude mcp add --scope user playwright --env .* wrap -- \/\S+\/npx -y '@playwright\/mcp@latest' "it's"\n$/,
  );
  expect(command(["connect", "codex", ...playwright])).toContain('"wrap", "--links", "text", "--", "/');
  expect(await cli.failure(["connect", "cursor", "--images", "keep"], 1)).toContain("--images goes with --wrap");
});

test.each([
  ["a log", "", "INFO all is well\n", "20,000 lines"],
  ["a table", "city,sales\n", "Oslo,12\n", "a table of 20,000 rows"],
  ["JSON Lines below a heading", "# Sales\n", '{"city":"Oslo"}\n', "It holds JSON Lines"],
])("its wrap shortens and describes %s, on the oldest Node too", (_kind, heading, line, description) => {
  const text = `${JSON.stringify(heading)} + ${JSON.stringify(line)}.repeat(20000)`;
  const reply = `JSON.stringify({ id: 1, result: { content: [{ type: "text", text: ${text} }] } })`;
  const server = [NODE, "-e", `process.stdin.on("data", () => console.log(${reply}))`];
  const input = `${JSON.stringify({ id: 1, method: "tools/call", params: { name: "t" } })}\n`;
  const { content } = JSON.parse(command(["wrap", "--", ...server], input)).result;
  expect(content[0].text.length).toBeLessThan(5000);
  expect(content.at(-1).text).toContain(description);
});

test("its library has types, and runs in Node", async () => {
  const program = `import { createClient, linkify } from "mcp-artifact-client";
    const client = createClient(${JSON.stringify({ url: cli.instance.url, key: cli.instance.clientKey })});
    const { content } = await linkify(${JSON.stringify(SHOT)}, { client });
    console.log(JSON.stringify(content));
    // @ts-expect-error: a size is a number.
    (await client.listArtifacts()).artifacts[0].size.length;`;
  writeFileSync(join(project, "main.mjs"), program);
  expect(await bytesAt(JSON.parse(run(["main.mjs"]))[1].uri)).toEqual(PNG);
  const tsc = [
    fileAt("../../../node_modules/typescript/bin/tsc"),
    "--noEmit",
    "--strict",
    "--checkJs",
    "--module",
    "nodenext",
    "main.mjs",
  ];
  expect(run(tsc)).toBe("");
});

test.skipIf(lacksBrowser("the client library in a browser"))(
  "its library runs in a browser",
  async ({ onTestFinished }) => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const app = await startServer((incoming, outgoing) =>
      incoming.url === "/client.js"
        ? outgoing
            .setHeader("Content-Type", "text/javascript")
            .end(readFileSync(join(installed, "dist/client/index.js")))
        : outgoing.setHeader("Content-Type", "text/html").end("<title>App</title>"),
    );
    await cli.instance.restart({ ALLOWED_ORIGINS: app.url });
    const page = await browser.newPage();
    await page.goto(app.url);
    const options = JSON.stringify({ url: cli.instance.url, key: cli.instance.clientKey });
    const { content } = await page.evaluate(
      `import("/client.js").then(({ createClient, linkify }) => linkify(${JSON.stringify(SHOT)}, { client: createClient(${options}) }))`,
    );
    expect(await bytesAt(content[1].uri)).toEqual(PNG);
  },
);
