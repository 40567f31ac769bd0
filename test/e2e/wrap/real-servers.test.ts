import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";
import {
  CallToolResultSchema,
  CreateMessageRequestSchema,
  ElicitRequestSchema,
  ListRootsRequestSchema,
} from "@modelcontextprotocol/sdk/types.js";
import { describe, expect, test } from "vitest";
import { lacksBrowser } from "../../support/browser.ts";
import { makePng, noise, toBase64 } from "../../support/images.ts";
import { startServer, useCli } from "../cli-support.ts";
import { playwrightArgs, serveSdk } from "../http-servers.ts";
import { connectSdk, fileAt, idIn, linkIn, sha256, startWrap } from "./support.ts";

const cli = useCli();
const SDKS = ["1.x", "2.x"];
const PNG = makePng({ bytes: 200_000 });
const installed = (path, ...args) => ["--", process.execPath, fileAt(`../../../node_modules/${path}`), ...args];
const EVERYTHING = installed("@modelcontextprotocol/server-everything/dist/index.js");
const bytesAt = async (uri) => (await cli.clients.download(uri)).bytes;
const recordOf = async (id) => (await cli.clients.admin.ok("GET", `/v1/admin/artifacts/${id}`)).artifact;

const playwright = () => ["--", process.execPath, ...playwrightArgs(cli)];

describe.each(SDKS)("with the %s SDK as the client", (sdk) => {
  test("server-filesystem's files come as links, in results that fit its schemas", async () => {
    const files = { "photo.png": PNG, "data.bin": noise(5000) };
    const { call, sizes } = await connectSdk(
      cli,
      sdk,
      installed("@modelcontextprotocol/server-filesystem/dist/index.js", cli.dir),
    );
    for (const [name, bytes] of Object.entries(files)) {
      writeFileSync(join(cli.dir, name), bytes);
      const result = await call("read_media_file", { path: join(cli.dir, name) });
      expect(JSON.stringify(result.structuredContent)).toContain(linkIn(result));
      expect(await recordOf(idIn(result))).toMatchObject({
        name,
        sha256: sha256(bytes),
        producer: "secure-filesystem-server/read_media_file",
      });
    }
    expect(Math.max(...sizes)).toBeLessThan(2000);
  });

  test.skipIf(lacksBrowser("wrap with @playwright/mcp"))(
    "a screenshot from @playwright/mcp reaches server-everything whole",
    async () => {
      const page = await startServer((_, outgoing) =>
        outgoing.setHeader("Content-Type", "text/html").end('<body style="background:conic-gradient(red,blue)">Hi'),
      );
      const browser = await connectSdk(cli, sdk, playwright());
      const packer = await connectSdk(cli, sdk, EVERYTHING);
      await browser.call("browser_navigate", { url: page.url });
      const shot = await recordOf(idIn(await browser.call("browser_take_screenshot")));
      const packed = await packer.call("gzip-file-as-resource", {
        name: "shot.png.gz",
        data: `artifact://${shot.id}?as=data-url`,
        outputType: "resource",
      });
      expect(shot).toMatchObject({ kind: "image", producer: "Playwright/browser_take_screenshot" });
      expect(shot.size).toBeGreaterThan(10_000);
      expect(sha256(gunzipSync(await bytesAt(linkIn(packed))))).toBe(shot.sha256);
      expect(await recordOf(idIn(packed))).toMatchObject({ name: "shot.png.gz", parentIds: [shot.id] });
      expect(Math.max(...browser.sizes, ...packer.sizes)).toBeLessThan(2000);
    },
  );

  test.each(["a child", "HTTP"])(
    "a 2.x server over %s takes and gives base64 under a strict schema",
    async (transport) => {
      const upstream = transport === "HTTP" && (await serveSdk());
      const args = upstream
        ? ["--upstream", `${upstream.url}/mcp`, "--header", "X-Team: a: b"]
        : ["--", process.execPath, fileAt("sdk-server.js")];
      const { client, call } = await connectSdk(cli, sdk, args);
      // Bytes of its own, which join no other test's capture.
      const png = Buffer.concat([PNG, Buffer.from(sdk + transport)]);
      const { id } = await cli.store("a.png", png);
      const { structuredContent } = await call("copy", { file: `artifact://${id}?as=base64`, region: "Zürich" });
      expect(sha256(await bytesAt(structuredContent.artifactLinks[0].uri))).toBe(sha256(png));
      const again = await call("copy", { file: structuredContent.copy, region: "" });
      expect(sha256(await bytesAt(linkIn(again)))).toBe(sha256(png));
      expect(await recordOf(idIn(structuredContent))).toMatchObject({ producer: "copier/copy", parentIds: [id] });
      expect((await call("view_artifact", { id })).content[1].type).toBe("image");
      expect(client.getInstructions()).toContain("artifact://");
      expect(client.getNegotiatedProtocolVersion?.()).toBe(sdk === "2.x" ? "2026-07-28" : undefined);
      const { requests = [] } = upstream;
      expect(requests.at(-1)?.headers["x-team"]).toBe(transport === "HTTP" ? "a: b" : undefined);
      expect(JSON.stringify(requests)).not.toContain(cli.instance.clientKey);
    },
  );
});

test("a coding job through server-filesystem changes one word and no other byte, from either half of a result", async () => {
  const base64 = (bytes) => toBase64(makePng({ bytes }));
  const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join("\n");
  const packages = Array.from({ length: 1900 }, (_, n) => [
    `p${n}`,
    { integrity: `sha512-${toBase64(noise(64, n + 1))}` },
  ]);
  const files = {
    "font.css": `/* draft */\n@font-face { src: url(data:font/woff2;base64,${toBase64(noise(9000))}); }\n`,
    "plot.ipynb": JSON.stringify(
      { title: "draft", cells: [{ data: { "image/png": `${base64(64_000)}\n` } }] },
      null,
      1,
    ),
    "mail.eml": `Subject: draft\r\n\r\n--b\r\n\r\n${base64(57_000).replace(/.{76}/g, "$&\r\n")}--b--\r\n`,
    "package-lock.json": JSON.stringify({ name: "draft", packages: Object.fromEntries(packages) }, null, 2),
    "big.ts": `\ufeff${lines(1500, (n) => `export const value${n} = "größe\\n😀 ${n}";\r`)}\n// draft`,
  };
  const filesystem = installed("@modelcontextprotocol/server-filesystem/dist/index.js", cli.dir);
  const { call, sizes } = await connectSdk(cli, "1.x", filesystem);
  for (const half of [(result) => result.content[0].text, (result) => result.structuredContent.content]) {
    for (const [name, original] of Object.entries(files)) {
      const path = join(cli.dir, name);
      writeFileSync(path, original);
      const shown = half(await call("read_text_file", { path }));
      expect(await call("write_file", { path, content: shown.replace("draft", "final") })).not.toHaveProperty(
        "isError",
      );
      expect([name, sha256(readFileSync(path))]).toEqual([name, sha256(original.replace("draft", "final"))]);
    }
  }
  expect(Math.max(...sizes)).toBeLessThan(26_000);
});

test.skipIf(lacksBrowser("wrap with @playwright/mcp's files"))(
  "@playwright/mcp uploads a stored file from inside the client's root, and a screenshot that it only saves gets a link",
  async () => {
    const root = join(cli.dir, "my project");
    mkdirSync(root);
    const html = '<input type="file" onchange="document.title = this.files[0].name + this.files[0].size">';
    const page = await startServer((_, outgoing) => outgoing.setHeader("Content-Type", "text/html").end(html));
    const { call } = await connectSdk(cli, "1.x", playwright(), {
      capabilities: { roots: {} },
      prepare: (client) =>
        client.setRequestHandler(ListRootsRequestSchema, () => ({ roots: [{ uri: pathToFileURL(root).href }] })),
    });
    const { id } = await cli.store("photo.png", PNG);
    await call("browser_navigate", { url: page.url });
    await call("browser_click", { target: "input" });
    await call("browser_file_upload", { paths: [`artifact://${id}?as=path`] });
    expect(JSON.stringify(await call("browser_evaluate", { function: "() => document.title" }))).toContain(
      "photo.png200000",
    );
    const shot = await call("browser_take_screenshot", { filename: "home page.png" });
    expect(sha256(await bytesAt(linkIn(shot)))).toBe(sha256(readFileSync(join(root, "home page.png"))));
  },
);

test("server-everything's other features work as they do without wrap", async () => {
  const { client, call } = await connectSdk(cli, "1.x", EVERYTHING, {
    capabilities: { sampling: {}, elicitation: {}, roots: {}, tasks: {} },
    prepare(client) {
      client.setRequestHandler(CreateMessageRequestSchema, () => ({
        model: "m",
        role: "assistant",
        content: { type: "text", text: "sampled" },
      }));
      client.setRequestHandler(ElicitRequestSchema, () => ({ action: "accept", content: { name: "Elicited" } }));
      client.setRequestHandler(ListRootsRequestSchema, () => ({ roots: [{ uri: "file:///rooted" }] }));
    },
  });
  expect(JSON.stringify(await call("trigger-sampling-request", { prompt: "hi" }))).toContain("sampled");
  expect(JSON.stringify(await call("trigger-elicitation-request"))).toContain("Elicited");
  expect(JSON.stringify(await call("get-roots-list"))).toContain("file:///rooted");
  expect((await client.getPrompt({ name: "simple-prompt" })).messages).toHaveLength(1);
  const completing = {
    ref: { type: "ref/prompt", name: "completable-prompt" },
    argument: { name: "department", value: "E" },
  };
  expect((await client.complete(completing)).completion.values).toEqual(["Engineering"]);
  const progress = [];
  const slow = { name: "trigger-long-running-operation", arguments: { duration: 0.3, steps: 3 } };
  await client.callTool(slow, CallToolResultSchema, { onprogress: (step) => progress.push(step.progress) });
  expect(progress[0]).toBe(1);
  const made = await call("gzip-file-as-resource", { data: `data:image/png;base64,${toBase64(PNG)}` });
  const { contents } = await client.readResource({ uri: linkIn(made) });
  expect(sha256(gunzipSync(Buffer.from(contents[0].blob, "base64")))).toBe(sha256(PNG));
});

describe("over HTTP", () => {
  test("a cancelled call of 2026-07-28 closes its stream", async () => {
    const waiting = Promise.withResolvers();
    const { client } = await connectSdk(cli, "2.x", ["--upstream", (await serveSdk(waiting.resolve)).url]);
    const cancel = new AbortController();
    const called = client.callTool({ name: "wait" }, { signal: cancel.signal }).catch(() => "cancelled");
    const aborted = once(await waiting.promise, "abort");
    cancel.abort();
    await aborted;
    expect(await called).toBe("cancelled");
  });

  test("a session is kept, listened to, resumed, begun again when it is lost, and ended", async () => {
    let sessions = 0;
    const upstream = await startServer(async (incoming, outgoing) => {
      const events = () => outgoing.writeHead(200, { "Content-Type": "text/event-stream" });
      if (incoming.url !== "/mcp/") return outgoing.writeHead(307, { Location: "/mcp/" }).end();
      if (incoming.headers["last-event-id"])
        return events().end('data: {"id":2,\r\ndata: "result":{"resumed":true}}\r\n\r\n');
      if (incoming.method === "GET") return events().write(': hello\n\ndata: {"method":"x/unasked"}\n\n');
      const { id, method } = incoming.method === "POST" ? await json(incoming) : {};
      if (id === undefined) return outgoing.writeHead(202).end();
      if (method === "x/cut") return events().end("id: 1\nretry: 1\ndata:\n\n");
      if (method === "x/refused") return outgoing.writeHead(401).end("No.");
      if (method === "initialize") outgoing.setHeader("Mcp-Session-Id", `s${++sessions}`);
      else if (incoming.headers["mcp-session-id"] === "s1") return outgoing.writeHead(404).end();
      outgoing.end(JSON.stringify({ id, result: { protocolVersion: "2025-06-18" } }, null, 2));
    });
    const { client, ended } = startWrap(cli, ["--upstream", `${upstream.url}/mcp`]);
    client.send({ id: 1, method: "initialize" });
    client.send({ method: "notifications/initialized" });
    expect([(await client.read()).id, (await client.read()).method]).toEqual([1, "x/unasked"]);
    client.send({ id: 2, method: "x/cut" });
    expect((await client.read()).result).toEqual({ resumed: true });
    client.send({ id: 3, method: "x/refused" });
    expect((await client.read()).error.message).toContain("answered 401; give wrap a credential");
    client.send({ id: 4, method: "ping" });
    expect([await client.read(), await client.read()]).toContainEqual({ id: 4, result: expect.anything() });
    client.end();
    expect(await ended).toEqual({ code: 0, stderr: "" });
    expect(upstream.requests.at(-1)).toMatchObject({
      method: "DELETE",
      headers: { "mcp-session-id": "s2", "mcp-protocol-version": "2025-06-18" },
    });
  });

  test("a server that is down gives each request an error", async () => {
    const upstream = await startServer(() => undefined);
    upstream.close();
    const { client } = startWrap(cli, ["--upstream", `${upstream.url}/mcp?secret=1`]);
    client.send({ id: 1, method: "initialize" });
    expect((await client.read()).error.message).toBe(`${upstream.url} can't be reached: ECONNREFUSED`);
  });
});
