// The registry as the relay needs it, over the REST API.
import { durationMs } from "../contract/duration.ts";
import { charsetLabelIn } from "../contract/kinds.ts";
import { SECOND_MS } from "../contract/limits.ts";
import type { Asset } from "../contract/records/artifact.ts";
import { codeOf } from "../relay/failures.ts";
import type { Registry, UploadDetails } from "../relay/host.ts";
import { isObject, type JsonObject, stringAt, valueAt } from "../relay/json/values.ts";
import type { Client } from "./client.ts";
import { readJson } from "./errors.ts";
import { chunksOf } from "./transport.ts";

/** Three tries of a small file end within the 60 seconds after which many clients give up on a call. */
const ANSWER_SECONDS = 15;
const SLOWEST_BYTES_PER_SECOND = 100_000;

/** A link's life, given as seconds or as a time such as `10m`. The registry refuses what is neither, and says why. */
export function ttlSecondsOf(ttl: number | string | undefined): number | undefined {
  const ms = durationMs(String(ttl));
  return ms === undefined ? (ttl as number | undefined) : ms / SECOND_MS;
}

/** Uploads a tool's file. If a parent was deleted while the tool ran, the file matters more than where it came from. */
export function uploadKeepingFile(
  details: UploadDetails,
  upload: (details: UploadDetails) => Promise<Asset>,
): Promise<Asset> {
  return upload(details).catch((error: unknown) => {
    if (!(details.parentIds?.length && codeOf(error) === "artifact_not_found")) throw error;
    return upload({ ...details, parentIds: undefined });
  });
}

/** Calls one of the registry's tools, which needs no session. `post` gives the parsed reply. */
export async function callToolOver(
  name: string,
  args: unknown,
  links: "text" | undefined,
  post: (path: string, init: { method: string; headers: Record<string, string>; body: string }) => Promise<unknown>,
): Promise<JsonObject> {
  const reply = await post(links ? "/mcp?links=text" : "/mcp", {
    method: "POST",
    headers: { "Content-Type": "application/json", Accept: "application/json", "MCP-Protocol-Version": "2025-11-25" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, arguments: args ?? {} } }),
  });
  const result = valueAt(reply, "result");
  if (isObject(result)) return result;
  throw new Error(stringAt(reply, "error", "message") ?? "The registry gave no result.");
}

export function uploadFromTool(
  client: Pick<Client, "upload">,
  data: Uint8Array | Blob,
  details: UploadDetails,
  signal: AbortSignal | undefined,
): Promise<Asset> {
  const size = data instanceof Blob ? data.size : data.length;
  const options = { signal, answerSeconds: ANSWER_SECONDS + Math.floor(size / SLOWEST_BYTES_PER_SECOND) };
  return uploadKeepingFile(details, (each) => client.upload(data, each, options));
}

/** `client` is asked each time, since a local instance may start later, or again on another port. */
export function registryOver(client: (signal?: AbortSignal) => Client | Promise<Client>): Registry {
  let canRead: boolean | undefined;
  const answerSeconds = ANSWER_SECONDS;
  return {
    upload: async (data, details, signal) => uploadFromTool(await client(signal), data, details, signal),

    describe: async (id, signal) =>
      (await (await client(signal)).getArtifact({ id }, { signal, answerSeconds })).artifact,

    async download(id, signal) {
      const response = await (await client(signal)).readContent({ id }, { signal, answerSeconds });
      return { chunks: chunksOf(response), charset: charsetLabelIn(response.headers.get("Content-Type") ?? "") };
    },

    async link(id, ttlSeconds, signal) {
      return (await (await client(signal)).getArtifactUrl({ id, ttlSeconds }, { signal, answerSeconds }))
        .assets[0] as Asset;
    },

    async canRead(signal) {
      // A key's scopes never change.
      canRead ??= (await (await client(signal)).whoami({}, { signal, answerSeconds: 10 })).scopes.includes(
        "artifacts:read",
      );
      return canRead;
    },

    async callTool(name, args, links, signal) {
      const { request, url } = await client(signal);
      const waitSeconds = Number(valueAt(args, "waitSeconds")) || 0;
      const options = { isRepeatable: true, answerSeconds: 3 * answerSeconds + waitSeconds, signal };
      return callToolOver(name, args, links, async (path, init) =>
        readJson(url, await request(path, { ...init, ...options })),
      );
    },
  };
}
