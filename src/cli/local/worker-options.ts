import { fetch, type MiniflareOptions, type Request, type RequestInit, type Response } from "miniflare";
import { isOAuthServer } from "../../platform/settings.ts";
import { hasProxy, proxyFor } from "../proxy.ts";
import type { Settings } from "../settings.ts";
import type { WranglerConfig } from "../wrangler-config.ts";
import { MAIN_MODULE, type Modules } from "./bundle.ts";
import { HOST } from "./port.ts";
import { publicNetwork } from "./public-network.ts";
import { PROOF_PATH } from "./run.ts";

export type WorkerOptions = MiniflareOptions["workers"][number];
type Bindings = NonNullable<WorkerOptions["config"]["env"]>;

export const READERS_WORKER = "readers";
export const PUBLIC_ENTRYPOINT = "Public";

export interface LocalWorker {
  name: string;
  /** One bundled ES module, or several. */
  script: string | Modules;
  port: number;
  /** Laid over the bindings that it is given. */
  env?: Bindings;
  exports?: WranglerConfig["exports"];
}

/**
 * Stands in for Cloudflare's edge. It overwrites `CF-Connecting-IP` with the loopback address, where every peer is. It
 * also drains, for a short time, a body that the Worker refused without reading: otherwise workerd closes the
 * connection, and the client sees a broken pipe instead of the refusal. The public entry point exposes only `fetch`.
 * It proves to the command line that it is the instance of a state folder: see run.ts.
 */
const EDGE_MODULE = `
import worker from "./${MAIN_MODULE}";
export * from "./${MAIN_MODULE}";

async function discard(body) {
  const reader = body.getReader({ mode: "byob" });
  for (const deadline = Date.now() + 2000; Date.now() < deadline; ) {
    const chunk = await Promise.race([reader.read(new Uint8Array(1 << 18)), scheduler.wait(250)]);
    if (!chunk || chunk.done) break;
  }
  await reader.cancel();
}

async function prove(challenge, secret) {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(challenge + secret));
  return new Response(null, { status: 204, headers: { Proof: new Uint8Array(digest).toHex() } });
}

export const ${PUBLIC_ENTRYPOINT} = {
  async fetch(incoming, env, context) {
    const asked = incoming.method === "HEAD" && env.RUN_SECRET && new URL(incoming.url);
    if (asked?.pathname === "${PROOF_PATH}") return prove(asked.search, env.RUN_SECRET);
    const request = new Request(incoming);
    request.headers.set("CF-Connecting-IP", "${HOST}");
    const response = await worker.fetch(request, env, context);
    const isRefused = response.status >= 400 && request.body && !request.bodyUsed && !request.body.locked;
    if (isRefused && !request.headers.has("Expect")) await discard(request.body).catch(() => {});
    return response;
  },
};
export default { ...worker, ...${PUBLIC_ENTRYPOINT} };
`;

/** The D1 and R2 bindings of wrangler.jsonc. Workers that get the same ones share the data. */
export function storageBindings(config: WranglerConfig, bucketName: string): Bindings {
  const [{ binding: database }] = config.d1_databases;
  const [{ binding: bucket }] = config.r2_buckets;
  return { [database]: { type: "d1", id: database }, [bucket]: { type: "r2", name: bucketName } };
}

export function settingBindings(settings: Settings & { RUN_SECRET?: string }): Bindings {
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, { type: "text", value }]));
}

/** Bound only where it is used, so that other instances do not start a KV simulator. */
export const oauthBindings = (settings: Settings): Bindings =>
  isOAuthServer(settings) ? { OAUTH_KV: { type: "kv", id: "OAUTH_KV" } } : {};

/** The readers' Worker and the remaining bindings of wrangler.jsonc, but for Workers AI, which exists only at Cloudflare. */
export function serviceBindings(config: WranglerConfig): Bindings {
  const bindings: Bindings = config.images ? { [config.images.binding]: { type: "images" } } : {};
  bindings.READERS = { type: "worker", worker: READERS_WORKER };
  // A proxy looks names up itself, so behind one nothing here can tell where a name leads.
  if (!hasProxy()) bindings.PUBLIC_NETWORK = publicNetwork();
  for (const { name, class_name } of config.durable_objects.bindings) {
    bindings[name] = { type: "durable-object", worker: config.name, exportName: class_name };
  }
  return bindings;
}

/** workerd knows nothing of proxies, so behind one Node makes the Worker's requests to providers and the issuer. */
async function fetchByProxySettings(request: Request): Promise<Response> {
  return fetch(request, { redirect: "manual", dispatcher: await proxyFor(new URL(request.url)) } as RequestInit);
}

function codeOptions(config: WranglerConfig, name: string, mainModule: string, code: Modules): WorkerOptions["config"] {
  const modules = Object.entries(code).map(
    ([file, contents]) => [file, { type: file.endsWith(".wasm") ? "wasm" : "esm", contents }] as const,
  );
  return {
    name,
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    manifest: { mainModule, modules: Object.fromEntries(modules) },
  };
}

/** The readers' Worker has no bindings and no socket. */
export const readersOptions = (config: WranglerConfig, modules: Modules): WorkerOptions => ({
  config: codeOptions(config, READERS_WORKER, MAIN_MODULE, modules),
});

/**
 * The Worker gets a socket of its own. Miniflare's usual one also serves /cdn-cgi/ tools, among them every R2 object
 * without a credential, and lets request headers choose the URL and the client's address.
 */
export function workerOptions(config: WranglerConfig, worker: LocalWorker, env: Bindings): WorkerOptions {
  const modules = typeof worker.script === "string" ? { [MAIN_MODULE]: worker.script } : worker.script;
  return {
    config: {
      ...codeOptions(config, worker.name, "edge.js", { "edge.js": EDGE_MODULE, ...modules }),
      env: { ...env, ...worker.env },
      exports: worker.name === config.name ? config.exports : worker.exports,
    },
    dev: {
      unsafeDirectSockets: [{ host: HOST, port: worker.port, entrypoint: PUBLIC_ENTRYPOINT }],
      outboundService: hasProxy() ? { type: "fetcher", handler: fetchByProxySettings } : undefined,
    },
  };
}
