// What the local runtime does around a Worker, shown with a small Worker that reports what reaches it.
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { type OutgoingHttpHeaders, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bundleWorker } from "../../src/cli/local/bundle.ts";
import { applyMigrations } from "../../src/cli/local/migrate.ts";
import { type Runtime, startRuntime } from "../../src/cli/local/runtime.ts";
import { readWranglerConfig } from "../../src/cli/wrangler-config.ts";

const PROBE = `
import { DurableObject } from "cloudflare:workers";
import script from "./page.client.js";
import style from "./page.css";
import page from "./page.html";
const routes = {
  "/text": () => Response.json([script, style, page]),
  "/echo": (request) => new Response(request.body),
  "/refuse": () => new Response("refused", { status: 413 }),
  "/log": (request) => new Response(console.log(request.url)),
  "/store": async (request, env) => new Response((await env.IMAGE_ARTIFACTS.put("key", request.body)).size),
  "/stream": (request, env, context) => {
    const { readable, writable } = new IdentityTransformStream();
    const writer = writable.getWriter();
    const beat = async () => { for (;;) await writer.write(new Uint8Array(1)).then(() => scheduler.wait(20)); };
    context.waitUntil(beat().catch(() => console.log("client left")));
    return new Response(readable);
  },
};
const describe = ({ url, headers }) => Response.json({ url, ip: headers.get("CF-Connecting-IP") });
export default {
  fetch: (request, ...rest) => (routes[new URL(request.url).pathname] ?? describe)(request, ...rest),
  scheduled: ({ cron }) => console.log("cron " + cron),
};
`;
const EVERY_SECOND = "* * * * * *";
const PATIENTLY = { timeout: 30_000 };
const dir = mkdtempSync(join(tmpdir(), "runtime-test-"));
const log: string[] = [];
let runtime: Runtime;

beforeAll(async () => {
  const config = { ...readWranglerConfig(), triggers: { crons: [EVERY_SECOND] } };
  const classes = Object.keys(config.exports).map((name) => `export class ${name} extends DurableObject {}`);
  writeFileSync(join(dir, "probe.js"), PROBE + classes.join("\n"));
  for (const ending of ["client.js", "css", "html"]) writeFileSync(join(dir, `page.${ending}`), `<é ${ending}`);
  const baseline = `export default { fetch: async (_, env) => Response.json(await env.DB.prepare("SELECT name FROM d1_migrations").raw()) }`;
  runtime = await startRuntime({
    config,
    script: await bundleWorker(config, join(dir, "probe.js")),
    port: 0,
    dataDir: join(dir, "data"),
    bucketName: "bucket",
    settings: {},
    extraWorkers: [{ name: "baseline", script: baseline, port: 0 }],
    inspectorPort: 0,
    onLog: (line) => log.push(line),
  });
});
afterAll(async () => {
  await runtime?.stop();
  rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
});

const open = (method: string, path: string, headers: OutgoingHttpHeaders = {}) =>
  request(runtime.url + path, { method, headers, agent: false });

test.each(["/", "/cdn-cgi/local/r2/public/bucket/key", "/cdn-cgi/local/scheduled", "/cdn-cgi/local/explorer"])(
  "%s reaches the Worker with the real host and address",
  async (path) => {
    const claims = { "CF-Connecting-IP": "203.0.113.9", "MF-Original-URL": "http://localhost/other" };
    const [response] = await once(open("GET", path, { Host: "files.example.com", ...claims }).end(), "response");
    expect(JSON.parse(await text(response))).toEqual({ url: `http://files.example.com${path}`, ip: "127.0.0.1" });
  },
);

test("bodies stream in both directions", async () => {
  const upload = open("POST", "/echo");
  upload.write("first");
  const [response] = await once(upload, "response");
  expect(String(await once(response, "data"))).toBe("first");
  upload.end("second");
  expect(await text(response)).toBe("second");
});

test("a client that expects 100 Continue gets it", async () => {
  const upload = open("PUT", "/store", { Expect: "100-continue", "Content-Length": 4 });
  await once(upload, "continue");
  const [response] = await once(upload.end("body"), "response");
  expect(await text(response)).toBe("4");
});

test("a refusal reaches a client that is still sending, and one that has stalled", async () => {
  for (let attempt = 0; attempt < 10; attempt++) {
    const response = await fetch(`${runtime.url}/refuse`, { method: "PUT", body: Buffer.alloc(8 << 20) });
    expect(await response.text()).toBe("refused");
  }
  const stalled = open("PUT", "/refuse", { "Content-Length": 1e9 });
  stalled.write("a start");
  const [response] = await once(stalled, "response");
  expect(await text(response)).toBe("refused");
  stalled.destroy();
});

test("the Worker learns that a client has gone", async () => {
  const [response] = await once(open("GET", "/stream").end(), "response");
  response.destroy();
  await expect.poll(() => log, PATIENTLY).toContain("client left");
});

test("the cron fires on its schedule", () => expect.poll(() => log, PATIENTLY).toContain(`cron ${EVERY_SECOND}`));

test("no token is printed, even if one is logged", async () => {
  await fetch(`${runtime.url}/log?token=a-secret_token`);
  await expect.poll(() => log, PATIENTLY).toContain(`${runtime.url}/log?token=…`);
  expect(log.join()).not.toContain("secret");
});

test("styles, pages and browser scripts are imported as text", async () => {
  expect(await (await fetch(`${runtime.url}/text`)).json()).toEqual(["<é client.js", "<é css", "<é html"]);
});

test("another Worker sees the same migrated database, and there is an inspector", async () => {
  const applied = await (await fetch(await runtime.urlOf("baseline"))).json();
  expect(applied.flat().sort()).toEqual(readdirSync("migrations").filter((name) => name.endsWith(".sql")));
  expect((await runtime.miniflare.getInspectorURL()).hostname).toBe("127.0.0.1");
});

test("a failed migration changes nothing, and a database from a newer version is refused", async () => {
  const migrations = join(dir, "migrations");
  mkdirSync(migrations);
  for (const name of readdirSync("migrations")) writeFileSync(join(migrations, name), "applied already");
  const write = (sql: string) =>
    writeFileSync(join(migrations, "9999.sql"), `CREATE TABLE probe (a);\n--> statement-breakpoint\n${sql}`);

  write("nonsense;");
  await expect(applyMigrations(runtime.database, migrations)).rejects.toThrow("9999.sql failed");
  write("INSERT INTO probe VALUES (1);");
  await applyMigrations(runtime.database, migrations);
  await applyMigrations(runtime.database, migrations);
  expect(await runtime.database.prepare("SELECT a FROM probe").raw()).toEqual([[1]]);
  await expect(applyMigrations(runtime.database, "migrations")).rejects.toThrow("another version");
});
