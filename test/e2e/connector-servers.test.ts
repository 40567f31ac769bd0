import { once } from "node:events";
import { gunzipSync } from "node:zlib";
import { Client as ModernClient, StreamableHTTPClientTransport as ModernTransport } from "@modelcontextprotocol/client";
import { Client as LegacyClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as LegacyTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import * as types from "@modelcontextprotocol/sdk/types.js";
import { describe, expect, onTestFinished, test } from "vitest";
import { CONNECTOR_SCOPES } from "../../src/contract/scopes.ts";
import { lacksBrowser } from "../support/browser.ts";
import { makePng } from "../support/images.ts";
import { startServer, useCli } from "./cli-support.ts";
import { serveEverything, servePlaywright, serveSdk } from "./http-servers.ts";
import { idIn, linkIn, sha256 } from "./wrap/support.ts";

const cli = useCli();
const newUser = () => cli.clients.newUser({ scopes: CONNECTOR_SCOPES });
const bytesAt = async (uri) => (await cli.clients.download(uri)).bytes;

let connectors = 0;

async function addConnector(url) {
  const name = `server-${connectors++}`;
  await cli.clients.admin.ok("POST", "/v1/admin/connectors", { name, url, users: ["*"] });
  return name;
}

/** `answers` are the client's, to the server's requests. */
async function connect(sdk, name, { key }, answers = {}) {
  const [Client, Transport] = sdk === "1.x" ? [LegacyClient, LegacyTransport] : [ModernClient, ModernTransport];
  const capabilities = Object.fromEntries(Object.keys(answers).map((method) => [method.split("/")[0], {}]));
  const client = new Client({ name: "test", version: "1" }, { capabilities, versionNegotiation: { mode: "auto" } });
  for (const [method, answer] of Object.entries(answers)) {
    const schema = types.ServerRequestSchema.options.find(({ shape }) => shape.method.value === method);
    client.setRequestHandler(sdk === "1.x" ? schema : method, () => answer);
  }
  const requestInit = { headers: { Authorization: `Bearer ${key}` } };
  const transport = new Transport(new URL(`${cli.instance.url}/mcp/${name}`), { requestInit });
  onTestFinished(() => client.close());
  await client.connect(transport);
  await client.listTools();
  const call = (tool, args = {}, options = {}) =>
    client.callTool({ name: tool, arguments: args }, ...(sdk === "1.x" ? [undefined, options] : [options]));
  return { client, transport, call };
}

describe.each(["1.x", "2.x"])("with the %s SDK as the client", (sdk) => {
  test.skipIf(lacksBrowser("a connector to @playwright/mcp"))(
    "a screenshot from @playwright/mcp reaches server-everything whole",
    async () => {
      const page = await startServer((_, outgoing) =>
        outgoing.setHeader("Content-Type", "text/html").end('<body style="background:conic-gradient(red,blue)">Hi'),
      );
      const user = await newUser();
      const browser = await connect(sdk, await addConnector(await servePlaywright(cli)), user);
      const packer = await connect(sdk, await addConnector(await serveEverything(cli)), user);
      await browser.call("browser_navigate", { url: page.url });
      const shot = await browser.call("browser_take_screenshot");
      const data = `artifact://${idIn(shot)}?as=data-url`;
      const packed = await packer.call("gzip-file-as-resource", { data, outputType: "resource" });
      expect(sha256(gunzipSync(await bytesAt(linkIn(packed))))).toBe(sha256(await bytesAt(linkIn(shot))));
      expect(JSON.stringify([shot, packed]).length).toBeLessThan(3000);
    },
  );

  test("server-everything's progress and questions pass, and its session outlives a restart until it is ended", async () => {
    const { call, transport } = await connect(sdk, await addConnector(await serveEverything(cli)), await newUser(), {
      "sampling/createMessage": { model: "m", role: "assistant", content: { type: "text", text: "sampled" } },
      "elicitation/create": { action: "accept", content: { name: "Elicited" } },
      "roots/list": { roots: [{ uri: "file:///rooted" }] },
    });
    expect(JSON.stringify(await call("trigger-sampling-request", { prompt: "hi" }))).toContain("sampled");
    expect(JSON.stringify(await call("trigger-elicitation-request"))).toContain("Elicited");
    expect(JSON.stringify(await call("get-roots-list"))).toContain("file:///rooted");
    const steps = [];
    const onprogress = ({ progress }) => steps.push(progress);
    await call("trigger-long-running-operation", { duration: 0.6, steps: 3 }, { onprogress });
    expect(steps.slice(0, 2)).toEqual([1, 2]);
    await cli.instance.restart();
    expect(JSON.stringify(await call("echo", { message: "still here" }))).toContain("still here");
    await transport.terminateSession();
    await expect(call("echo", { message: "gone" })).rejects.toThrow();
  });

  test("a 2.x server takes and gives 2 MB in base64 under a strict schema", async () => {
    const user = await newUser();
    const { client, call } = await connect(sdk, await addConnector((await serveSdk()).url), user);
    const png = makePng({ bytes: 2_000_000 });
    const { id } = await cli.store("a.png", png, user.key);
    const region = `artifact://${(await cli.store("region.txt", "Zürich", user.key)).id}?as=text`;
    const { structuredContent } = await call("copy", { file: `artifact://${id}?as=base64`, region });
    expect(structuredContent.region).toBe("Zürich");
    expect(sha256(await bytesAt(structuredContent.artifactLinks[0].uri))).toBe(sha256(png));
    expect(client.getNegotiatedProtocolVersion?.()).toBe(sdk === "2.x" ? "2026-07-28" : undefined);
  });
});

test("a cancelled call of 2026-07-28 is cancelled at the server", async () => {
  const waiting = Promise.withResolvers();
  const { call } = await connect("2.x", await addConnector((await serveSdk(waiting.resolve)).url), await newUser());
  const cancel = new AbortController();
  const called = call("wait", {}, { signal: cancel.signal }).catch(() => "cancelled");
  const aborted = once(await waiting.promise, "abort");
  cancel.abort();
  await aborted;
  expect(await called).toBe("cancelled");
});

test("twenty calls to a server that hangs hold up no other, and one that is down is named at once", async () => {
  const [silent, down, user] = [
    await startServer(() => undefined),
    await startServer(() => undefined),
    await newUser(),
  ];
  const [silentName, downName] = [await addConnector(silent.url), await addConnector(down.url)];
  down.close();
  const ask = (name) => user.ok("POST", `/mcp/${name}`, { jsonrpc: "2.0", id: 1, method: "tools/list" });
  const hanging = Array.from({ length: 20 }, () => ask(silentName));
  await expect.poll(() => silent.requests.length, { timeout: 30_000 }).toBe(20);
  const { call } = await connect("1.x", await addConnector((await serveSdk()).url), user);
  expect((await call("copy", { file: "", region: "eu" })).structuredContent.region).toBe("eu");
  expect((await (await user.mcp()).call("whoami")).structuredContent.userId).toBe(user.userId);
  expect((await ask(downName)).error.message).toContain(`connector ${downName} can't be reached`);
  silent.close();
  expect((await Promise.all(hanging)).filter(({ error }) => error)).toHaveLength(20);
});
