import { createHash, randomBytes } from "node:crypto";
import { appendFileSync, createReadStream, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Upload } from "tus-js-client";
import { type LocalInstance, startLocalInstance } from "../src/cli/local/instance.ts";
import { readWranglerConfig } from "../src/cli/wrangler-config.ts";
import { GIB, MIB } from "../src/limits.ts";
import { startFlakyProxy } from "../test/support/flaky-proxy.ts";
import { freePort, riseDuring } from "./upload-memory.ts";

// node bench/large-upload.ts [memory | gibibyte]. Each case gets a fresh workerd.

const MEMORY_FILE_BYTES = 100_000_000;
const MEMORY_LIMIT_BYTES = 32_000_000;

/** /pipe is the least that an upload can cost. /buffer holds the body, to show that the method would notice. */
const YARDSTICK = `export default {
  async fetch(request, env) {
    const body = request.url.endsWith("/buffer") ? await request.arrayBuffer() : request.body;
    await env.IMAGE_ARTIFACTS.put(crypto.randomUUID(), body);
    return Response.json({});
  },
};`;

async function withInstance(
  use: (instance: LocalInstance, inspectorPort: number, folder: string) => Promise<void>,
): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "large-upload-"));
  const inspectorPort = await freePort();
  const extraWorkers = [{ name: "yardstick", script: YARDSTICK, port: 0 }];
  const instance = await startLocalInstance({
    stateDir: join(folder, "state"),
    port: 0,
    settings: {},
    inspectorPort,
    extraWorkers,
  });
  try {
    await use(instance, inspectorPort, folder);
  } finally {
    await instance.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

async function post<T>(url: string, key: string, body?: RequestInit["body"]): Promise<T> {
  const response = await fetch(url, { method: "POST", headers: { "X-API-Key": key }, body, duplex: "half" });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  return (await response.json()) as T;
}

const newUrl = ({ url, clientKey }: LocalInstance, size: number): Promise<{ id: string; uploadUrl: string }> =>
  post(`${url}/v1/uploads`, clientKey, JSON.stringify({ size }));

const sendInParts = (file: ConstructorParameters<typeof Upload>[0], uploadUrl: string): Promise<unknown> =>
  new Promise((onSuccess, onError) => new Upload(file, { uploadUrl, chunkSize: 64 * MIB, onSuccess, onError }).start());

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

async function measureMemory(): Promise<void> {
  const registry = readWranglerConfig().name;
  const cases: [string, string, Send][] = [
    ["a Worker that pipes the body to R2", "yardstick", toYardstick("/pipe")],
    ["a Worker that buffers the body", "yardstick", toYardstick("/buffer")],
    ["with Content-Length", registry, toRegistry((bytes) => bytes)],
    ["without Content-Length", registry, toRegistry((bytes) => new Blob([bytes]).stream())],
    ["in a form", registry, toRegistry(inForm)],
    [
      "in parts",
      registry,
      async (instance, bytes) => sendInParts(bytes, (await newUrl(instance, bytes.length)).uploadUrl),
    ],
  ];
  const bytes = randomBytes(MEMORY_FILE_BYTES);
  const megabytes = (count: number): string => `${(count / 1e6).toFixed(1)} MB`;
  console.log("| 100 MB upload | added to the isolate | added to workerd, with local R2 |\n|---|---|---|");
  for (const [label, worker, send] of cases) {
    await withInstance(async (instance, inspectorPort) => {
      await send(instance, bytes.subarray(0, MIB));
      const rise = await riseDuring(`ws://127.0.0.1:${inspectorPort}/core:user:${worker}`, () => send(instance, bytes));
      console.log(`| ${label} | ${megabytes(rise.isolateBytes)} | ${megabytes(rise.processBytes)} |`);
      if (worker === registry && !(rise.isolateBytes < MEMORY_LIMIT_BYTES)) process.exitCode = 1;
    });
  }
}

async function roundTrip(instance: LocalInstance, _inspectorPort: number, folder: string): Promise<void> {
  const path = join(folder, "file.bin");
  const sent = createHash("sha256");
  for (let size = 0; size < GIB; size += 16 * MIB) {
    const block = randomBytes(16 * MIB);
    sent.update(block);
    appendFileSync(path, block);
  }
  const { id, uploadUrl } = await newUrl(instance, GIB);
  const proxy = await startFlakyProxy(Number(new URL(instance.url).port), 0.4 * GIB);
  const start = performance.now();
  await sendInParts(createReadStream(path), proxy.through(uploadUrl)).finally(proxy.close);
  const stored = performance.now();

  const address = `${instance.url}/v1/artifacts/${id}`;
  const { assets } = await post<{ assets: [{ uri: string }] }>(`${address}/links`, instance.clientKey);
  const fetched = createHash("sha256");
  for await (const chunk of (await fetch(assets[0].uri)).body ?? []) fetched.update(chunk);
  const record = await fetch(address, { headers: { "X-API-Key": instance.clientKey } });
  const { artifact } = (await record.json()) as { artifact: { sha256: string } };
  const hashes = { sent: sent.digest("hex"), recorded: artifact.sha256, fetched: fetched.digest("hex") };
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;
  console.log(`\n1 GiB went in in ${seconds(stored - start)} and came out in ${seconds(performance.now() - stored)}.`);
  console.log(
    `Connections cut: ${proxy.seen.cuts}. Sent twice: ${((proxy.seen.bytes - GIB) / MIB).toFixed(1)} MiB.`,
    hashes,
  );
  if (proxy.seen.cuts !== 1 || new Set(Object.values(hashes)).size !== 1) process.exitCode = 1;
}

const [only] = process.argv.slice(2);
if (only !== "gibibyte") await measureMemory();
if (only !== "memory") await withInstance(roundTrip);
