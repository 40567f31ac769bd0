import { createHash, randomBytes } from "node:crypto";
import { appendFileSync, createReadStream } from "node:fs";
import { join } from "node:path";
import { Upload } from "tus-js-client";
import type { LocalInstance } from "../src/cli/local/instance.ts";
import { GIB, MIB } from "../src/contract/limits.ts";
import { startFlakyProxy } from "../test/support/flaky-proxy.ts";
import { type Fresh, withInstance } from "./fresh-instance.ts";

export async function post<T>(url: string, key: string, body?: RequestInit["body"]): Promise<T> {
  const response = await fetch(url, { method: "POST", headers: { "X-API-Key": key }, body, duplex: "half" });
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
  return (await response.json()) as T;
}

export const newUrl = ({ url, clientKey }: LocalInstance, size: number): Promise<{ id: string; uploadUrl: string }> =>
  post(`${url}/v1/uploads`, clientKey, JSON.stringify({ size }));

export const sendInParts = (file: ConstructorParameters<typeof Upload>[0], endpoint: string): Promise<unknown> =>
  new Promise((onSuccess, onError) => new Upload(file, { endpoint, chunkSize: 64 * MIB, onSuccess, onError }).start());

async function roundTrip({ instance, folder }: Fresh): Promise<void> {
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

export const reportGibibyte = (): Promise<void> => withInstance(roundTrip);
