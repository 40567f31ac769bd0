import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { gzipSync } from "node:zlib";
import type { LocalInstance } from "../src/cli/local/instance.ts";
import type { Settings } from "../src/cli/settings.ts";
import { readWranglerConfig } from "../src/cli/wrangler-config.ts";
import { MIB } from "../src/contract/limits.ts";
import { makePng, toBase64 } from "../test/support/images.ts";
import { startProviderStandIn } from "../test/support/provider-stand-in-server.ts";
import { startToolServer, toolsBehind } from "./connector.ts";
import { withInstance } from "./fresh-instance.ts";
import { inspect } from "./inspector.ts";
import { newUrl, post, sendInParts } from "./large-upload.ts";
import { riseDuring } from "./memory-rise.ts";

type Send = (instance: LocalInstance, bytes: Buffer<ArrayBuffer>) => Promise<unknown>;

const toYardstick =
  (path: string): Send =>
  async (instance, bytes) =>
    post(`${await instance.urlOf("yardstick")}${path}`, "", bytes);
const toRegistry =
  (wrap: (bytes: Buffer<ArrayBuffer>) => RequestInit["body"]): Send =>
  ({ url, clientKey }, bytes) =>
    post(`${url}/v1/artifacts`, clientKey, wrap(bytes));

function inForm(bytes: Buffer<ArrayBuffer>): FormData {
  const form = new FormData();
  form.set("file", new File([bytes], "file.bin"));
  return form;
}

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

interface Case {
  label: string;
  /** What the isolate may add. Absent for the yardstick. */
  limit?: number;
  settings?: Settings;
  /** Runs once small, to warm up, and once in full. */
  work(instance: LocalInstance, isFull: boolean): Promise<unknown>;
}

function measure({ label, limit, settings, work }: Case): Promise<void> {
  return withInstance(async ({ instance, inspectorPort }) => {
    await work(instance, false);
    const worker = limit === undefined ? "yardstick" : readWranglerConfig().name;
    const isolate = await inspect(inspectorPort, worker);
    const rise = await riseDuring(isolate, () => work(instance, true)).finally(isolate.close);
    const bound =
      limit === undefined ? "" : `under ${limit / 1e6} MB: ${rise.isolateBytes < limit ? "met" : "**missed**"}`;
    console.log(`| ${label} | ${megabytes(rise.isolateBytes)} | ${bound} | ${megabytes(rise.processBytes)} |`);
  }, settings);
}

async function measureTenImages(): Promise<void> {
  const provider = await startProviderStandIn();
  async function work({ url, clientKey }: LocalInstance, isFull: boolean): Promise<void> {
    const image = { b64_json: toBase64(makePng({ bytes: isFull ? 8_000_000 : 8000 })) };
    provider.next({ raw: () => Response.json({ data: Array(10).fill(image) }) });
    const order = JSON.stringify({ prompt: "ten large images", n: 10, waitSeconds: 300 });
    const { assets } = await post<{ assets: unknown[] }>(`${url}/v1/images`, clientKey, order);
    if (assets.length !== 10) throw new Error(`Only ${assets.length} of ten images were stored.`);
  }
  const label = "ten images of 8 MB in one reply, decoded and stored";
  await measure({ label, limit: 48e6, settings: provider.settings, work }).finally(provider.close);
}

async function measureFetches(bytes: Buffer): Promise<void> {
  const server = createServer(({ url = "" }, response) => {
    const file = url.endsWith("?full") ? bytes : bytes.subarray(0, MIB);
    if (url.startsWith("/gzip"))
      return void response.setHeader("Content-Encoding", "gzip").end(gzipSync(file, { level: 0 }));
    // Without a length, Node sends the body in chunks.
    if (url.startsWith("/chunked")) response.flushHeaders();
    response.end(file);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const ways = { plain: "with Content-Length", chunked: "without Content-Length", gzip: "compressed" };
  try {
    for (const [path, how] of Object.entries(ways)) {
      const work: Case["work"] = ({ url, clientKey }, isFull) =>
        post(
          `${url}/v1/artifacts?url=${encodeURIComponent(`http://${host}/${path}${isFull ? "?full" : ""}`)}`,
          clientKey,
        );
      await measure({ label: `100 MB from a URL, ${how}`, limit: 32e6, settings: { FETCH_ALLOWED_HOSTS: host }, work });
    }
  } finally {
    server.close();
  }
}

const HEAD = "| work | added to the isolate | to reach | added to workerd, with local R2 |\n|---|---|---|---|";

/** The isolate holds about 20 MB before, and must stay under 100. */
export async function reportConnectorMemory(): Promise<void> {
  console.log(HEAD);
  const serverUrl = await startToolServer();
  for (const [label, users, size] of [
    ["a 4 MB image through a connector", 1, 4e6],
    ["eight users' 4 MB images through connectors at once", 8, 4e6],
    ["a 9 MB image through a connector", 1, 9e6],
  ] as const) {
    async function work(instance: LocalInstance, isFull: boolean): Promise<void> {
      const tools = await Promise.all(Array.from({ length: users }, () => toolsBehind(instance, serverUrl)));
      await Promise.all(tools.map((tool) => tool("draw", { bytes: isFull ? size : 8000 })));
    }
    await measure({ label, limit: 80e6, work });
  }
}

export async function reportMemory(): Promise<void> {
  console.log(HEAD);
  await measureTenImages();
  const bytes = randomBytes(100_000_000);
  const uploads: [string, number | undefined, Send][] = [
    ["with Content-Length", 32e6, toRegistry((file) => file)],
    ["without Content-Length", 32e6, toRegistry((file) => new Blob([file]).stream())],
    ["in a form", 32e6, toRegistry(inForm)],
    ["by tus", 32e6, async (instance, file) => sendInParts(file, (await newUrl(instance, file.length)).uploadUrl)],
    ["to a Worker that pipes it to R2", undefined, toYardstick("/pipe")],
    ["to a Worker that buffers it", undefined, toYardstick("/buffer")],
  ];
  for (const [how, limit, send] of uploads) {
    const work: Case["work"] = (instance, isFull) => send(instance, isFull ? bytes : bytes.subarray(0, MIB));
    await measure({ label: `100 MB upload ${how}`, limit, work });
  }
  await measureFetches(bytes);
}
