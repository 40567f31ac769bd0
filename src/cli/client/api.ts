import { type Client, createClient } from "../../client/client.ts";
import { expectOk, readJson } from "../../client/errors.ts";
import { withQuery } from "../../client/methods.ts";
import { chunksOf, type Fetch, send } from "../../client/transport.ts";
import { MAX_PAGE_SIZE, SECOND_MS } from "../../contract/limits.ts";
import { CliError } from "../cli-error.ts";
import { proxiedFetch } from "../proxy.ts";
import { note } from "../terminal/output.ts";
import { checkLocalTarget, findTarget, type GlobalFlags, type LocalKey, type Target } from "./target.ts";

/** The audit log records this user agent. */
const HEADERS = { "User-Agent": "artifact-registry-cli" };

/** For a call that may change or search hundreds of thousands of rows. */
export const LONG_WORK = { answerSeconds: 300 };

export function apiAt(target: Target): Client {
  const { url, key } = target;
  if (!key) throw new CliError(`${url} needs a key; give --key or set ARTIFACT_REGISTRY_KEY`, "unauthorized");
  let waitsUntil = 0;
  function onRateLimit(seconds: number): void {
    // Requests that run at once all meet the limit together.
    if (Date.now() < waitsUntil) return;
    waitsUntil = Date.now() + seconds * SECOND_MS;
    note(`A rate limit is reached. Waiting ${seconds} s.`);
  }
  let isChecked = false;
  const fetch: Fetch = async (address, init) => {
    if (!isChecked) await checkLocalTarget(target);
    isChecked = true;
    return proxiedFetch(address, init);
  };
  return createClient({ url, key, headers: HEADERS, fetch, onRateLimit });
}

export const apiFor = (flags: GlobalFlags, localKey: LocalKey = "client-key"): Client =>
  apiAt(findTarget(flags, localKey));

/** For a command whose `--admin` extends it to anyone's artifacts. */
export const apiInReach = (flags: GlobalFlags & { admin?: boolean }): Client =>
  apiFor(flags, flags.admin ? "admin-key" : "client-key");

/** The audit log's matching events as a stream of CSV or NDJSON. */
export const exportAudit = async (api: Client, query: Record<string, unknown>): Promise<AsyncGenerator<Uint8Array>> =>
  chunksOf(await api.request(withQuery("/v1/admin/audit", query), LONG_WORK));

/** A GET without a credential. It throws unless it succeeds. */
export const getPublic = async (url: string, headers = HEADERS): Promise<Response> =>
  expectOk(url, await send(proxiedFetch, url, { headers }));

export const getPublicJson = async <Reply>(url: string): Promise<Reply> =>
  (await readJson(url, await getPublic(url))) as Reply;

type AsTyped<Args> = { [Name in keyof Args]: Args[Name] | string | string[] };

/** Lets a flag's raw text be passed for a number or a choice, so that only the registry parses and validates it. */
export const asTyped = <Args>(args: NoInfer<AsTyped<Args>>): Args => args as Args;

export interface PageFlags {
  limit: number;
  all?: boolean;
  cursor?: string;
}

export type Page<Noun extends string, Row> = Record<Noun, Row[]> & { nextCursor?: string };

/** Follows the cursor until it has as many rows as were asked for. */
export async function readPages<Noun extends string, Reply extends Page<Noun, unknown>>(
  noun: Noun,
  flags: PageFlags,
  readPage: (paging: { limit: number; cursor?: string }) => Promise<Reply>,
): Promise<Page<Noun, Reply[Noun][number]>> {
  const wanted = flags.all ? Number.POSITIVE_INFINITY : flags.limit;
  const rows: unknown[] = [];
  let { cursor } = flags;
  let facts = {};
  do {
    const page = await readPage({ limit: Math.min(MAX_PAGE_SIZE, wanted - rows.length), cursor });
    rows.push(...page[noun]);
    // Some facts, such as a folder's subfolders, come with the first page only.
    facts = { ...facts, ...page };
    cursor = page.nextCursor;
  } while (cursor !== undefined && rows.length < wanted);
  return { ...facts, [noun]: rows, nextCursor: cursor } as Page<Noun, Reply[Noun][number]>;
}
