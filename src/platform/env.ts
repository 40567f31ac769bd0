import { REGION_NAMES } from "./settings/regions.ts";
import type { SettingName } from "./settings.ts";

export interface Env extends Partial<Record<SettingName, string>> {
  DB: D1Database;
  IMAGE_ARTIFACTS: R2Bucket;
  USER_OBJECTS: DurableObjectNamespace;
  FETCH_LOGS: DurableObjectNamespace;
  AUDIT_READERS: DurableObjectNamespace;
  WEBHOOKS: DurableObjectNamespace;
  /** The Worker in src/readers/. `npm start` and `npm run deploy` add this binding. */
  READERS?: Fetcher;
  /**
   * What reaches only public addresses. `npm start` binds such a network. `npm run deploy` sets "global", since on
   * Cloudflare the global `fetch` is one. Without either, a caller's address is fetched only if its host is allowed.
   */
  PUBLIC_NETWORK?: Fetcher | "global" | "";
  /** Holds the codes and tokens of `OAUTH_SERVER`. `npm start` and `npm run deploy -- --oauth` add this binding. */
  OAUTH_KV?: KVNamespace;
  IMAGES?: ImagesBinding;
  AI?: Ai;
}

/** Gets a Durable Object's stub. The caller supplies its type, because this folder may not import the classes. */
export function objectNamed<Methods extends Rpc.DurableObjectBranded>(
  env: Env,
  namespace: { [Name in keyof Env]-?: Env[Name] extends DurableObjectNamespace ? Name : never }[keyof Env],
  name: string,
): DurableObjectStub<Methods> {
  const locationHint = REGION_NAMES.find((region) => region === env.LOCATION_HINT?.trim());
  return env[namespace].getByName(name, { locationHint }) as DurableObjectStub<Methods>;
}
