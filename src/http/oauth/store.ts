import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import { RegistryError } from "../../contract/errors.ts";
import { callPlatform, type RetryPolicy } from "../../platform/retry.ts";
import type { Services } from "../../platform/services.ts";

const CLIENT_PREFIX = "client:";
/** The library builds names from a caller's token. A name that does not fit is not looked up, since KV could throw. */
const RECORD_NAME = /^[\w:-]{1,200}$/;
/** KV allows one write a second to each name, and a quick client redeems its code sooner, so writes are retried. */
const ONE_WRITE_A_SECOND: RetryPolicy = { pausesMs: [1000, 1000], when: () => true };

export interface StoreHooks {
  /** Answers the library's look-up of a client, in place of KV. */
  findClient?(clientId: string): Promise<ClientInfo | undefined>;
  /** Called before the library deletes a grant or one of its tokens. */
  beforeDelete?(grantId: string): Promise<void>;
}

/**
 * What the OAuth library is given as its KV namespace. Records of codes and tokens go to the real one, under
 * `grant:ID:…` and `token:ID:…`, where ID is the grant's `key_…`. Clients are never stored.
 */
export function storeFor({ env, request }: Services, { findClient, beforeDelete }: StoreHooks = {}) {
  const kv = env.OAUTH_KV;
  if (!kv) throw new RegistryError("unavailable", "OAUTH_SERVER needs the binding OAUTH_KV. Deploy with --oauth.");
  const call = <Result>(attempt: () => Promise<Result>, policy?: RetryPolicy): Promise<Result> =>
    callPlatform("store of OAuth tokens", request.requestId, attempt, policy);
  return {
    async get(name: string): Promise<unknown> {
      if (name.startsWith(CLIENT_PREFIX)) return (await findClient?.(name.slice(CLIENT_PREFIX.length))) ?? null;
      return RECORD_NAME.test(name) ? call(() => kv.get(name, "json")) : null;
    },
    async put(name: string, value: string, options?: KVNamespacePutOptions): Promise<void> {
      if (!name.startsWith(CLIENT_PREFIX)) await call(() => kv.put(name, value, options), ONE_WRITE_A_SECOND);
    },
    async delete(name: string): Promise<void> {
      await beforeDelete?.(name.split(":")[1] ?? "");
      await call(() => kv.delete(name), ONE_WRITE_A_SECOND);
    },
    list: (options: KVNamespaceListOptions) => call(() => kv.list(options)),
  };
}
