import type { MiniflareOptions } from "miniflare";
import type { Settings } from "../settings.ts";
import type { WranglerConfig } from "../wrangler-config.ts";

export type WorkerOptions = MiniflareOptions["workers"][number];
type Bindings = NonNullable<WorkerOptions["config"]["env"]>;

export const HOST = "127.0.0.1";
export const PUBLIC_ENTRYPOINT = "Public";

export interface LocalWorker {
  name: string;
  /** One bundled ES module. */
  script: string;
  port: number;
}

/**
 * Does what Cloudflare's edge does: it overwrites `CF-Connecting-IP`. The socket is bound to loopback, so that is
 * where every peer is. The public entry point has no handler but `fetch`.
 */
const EDGE_MODULE = `
import worker from "./worker.js";
export * from "./worker.js";
export const ${PUBLIC_ENTRYPOINT} = {
  fetch(incoming, env, context) {
    const request = new Request(incoming);
    request.headers.set("CF-Connecting-IP", "${HOST}");
    return worker.fetch(request, env, context);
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

export function settingBindings(settings: Settings): Bindings {
  return Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, { type: "text", value }]));
}

/** The remaining bindings of wrangler.jsonc, but for Workers AI, which exists only at Cloudflare. */
export function serviceBindings(config: WranglerConfig): Bindings {
  const bindings: Bindings = config.images ? { [config.images.binding]: { type: "images" } } : {};
  for (const { name, class_name } of config.durable_objects.bindings) {
    bindings[name] = { type: "durable-object", worker: config.name, exportName: class_name };
  }
  return bindings;
}

/**
 * The Worker gets a socket of its own. Miniflare's usual one also serves /cdn-cgi/ tools, among them every R2 object
 * without a credential, and lets request headers choose the URL and the client's address.
 */
export function workerOptions(config: WranglerConfig, worker: LocalWorker, env: Bindings): WorkerOptions {
  return {
    config: {
      name: worker.name,
      compatibilityDate: config.compatibility_date,
      compatibilityFlags: config.compatibility_flags,
      manifest: {
        mainModule: "edge.js",
        modules: {
          "edge.js": { type: "esm", contents: EDGE_MODULE },
          "worker.js": { type: "esm", contents: worker.script },
        },
      },
      env,
      exports: worker.name === config.name ? config.exports : undefined,
    },
    dev: { unsafeDirectSockets: [{ host: HOST, port: worker.port, entrypoint: PUBLIC_ENTRYPOINT }] },
  };
}
