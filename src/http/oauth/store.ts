import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import { RegistryError } from "../../contract/errors.ts";
import { callPlatform, type RetryPolicy } from "../../platform/retry.ts";
import type { Services } from "../../platform/services.ts";

const CLIENT = "client:";
/** A name that a caller's bad token made, which KV would answer with an error, matches no record. */
const RECORD_NAME = /^[\w:-]{1,200}$/;
/** KV takes one write to a name each second, and a quick client redeems its code sooner than that. */
const ONE_WRITE_A_SECOND: RetryPolicy = { pausesMs: [1000, 1000], when: () => true };

export interface StoreHooks {
  findClient?(clientId: string): Promise<ClientInfo | undefined>;
  /** Called before the library deletes a grant or one of its tokens. */
  ending?(grantId: string): Promise<void>;
}

/**
 * What the OAuth library is given as its KV namespace. Codes and tokens go to the real one, under `grant:KEY_ID:…` and
 * `token:KEY_ID:…`. Clients are never stored.
 */
export function storeFor({ env, request }: Services, { findClient, ending }: StoreHooks = {}) {
  const kv = env.OAUTH_KV;
  if (!kv) throw new RegistryError("unavailable", "OAUTH_SERVER needs the binding OAUTH_KV. Deploy with --oauth.");
  const call = <Result>(attempt: () => Promise<Result>, policy?: RetryPolicy): Promise<Result> =>
    callPlatform("store of OAuth tokens", request.requestId, attempt, policy);
  return {
    async get(name: string): Promise<unknown> {
      if (name.startsWith(CLIENT)) return (await findClient?.(name.slice(CLIENT.length))) ?? null;
      return RECORD_NAME.test(name) ? call(() => kv.get(name, "json")) : null;
    },
    async put(name: string, value: string, options?: KVNamespacePutOptions): Promise<void> {
      if (!name.startsWith(CLIENT)) await call(() => kv.put(name, value, options), ONE_WRITE_A_SECOND);
    },
    async delete(name: string): Promise<void> {
      await ending?.(name.split(":")[1] ?? "");
      await call(() => kv.delete(name), ONE_WRITE_A_SECOND);
    },
    list: (options: KVNamespaceListOptions) => call(() => kv.list(options)),
  };
}
