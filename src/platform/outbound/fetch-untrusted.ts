// The only way to fetch an address that a caller names. Each hop is checked twice: by its text (address.ts), and after
// DNS by a network that reaches only public addresses. Addresses that the operator configured use the global `fetch`.
// A path or query may be a secret, so no error from here quotes more than an origin.
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import type { Env } from "../env.ts";
import { type FetchHost, isAmongHosts } from "../settings/fetch-hosts.ts";
import { judgeAddress } from "./address.ts";

const MAX_REDIRECTS = 5;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export interface UntrustedRequest {
  /** Ends the request, the reading of its body included. If its reason is a `RegistryError`, that is thrown. */
  signal: AbortSignal;
  /** Private or plain-http hosts that may be fetched too. */
  allowedHosts?: FetchHost[];
  maxRedirects?: number;
  accept?: string;
}

export interface UntrustedReply {
  /** Its status is 200. The body is unread, and of any size. */
  response: Response;
  /** Where the redirects ended. */
  url: URL;
  /** If true, the body is as it was sent. If false, gzip and Brotli are decoded as it is read. */
  keepsEncoding: boolean;
}

type Network = Pick<Fetcher, "fetch">;

const GLOBAL_NETWORK: Network = { fetch: (input, init) => fetch(input, init) };

export const fetchFailed = (problem: string): RegistryError =>
  new RegistryError("fetch_failed", problem, { field: "url" });

/** The network to fetch `url` through. Throws if it may not be fetched. `from` is the address that redirected to it. */
function networkFor({ PUBLIC_NETWORK }: Env, url: URL, allowedHosts: FetchHost[], from?: URL): Network {
  const verdict = judgeAddress(url, allowedHosts);
  if ("refusal" in verdict) {
    const subject = from ? `${from.origin} redirects to an address that` : "the address";
    const advice = verdict.canBeAllowed && !from ? " The registry's operator can add it to FETCH_ALLOWED_HOSTS." : "";
    throw invalidArgument("url", `${subject} ${verdict.refusal}, so it was not fetched.${advice}`);
  }
  if (verdict.network === "allowed" || PUBLIC_NETWORK === "global") return GLOBAL_NETWORK;
  if (typeof PUBLIC_NETWORK === "object") return PUBLIC_NETWORK;
  throw invalidArgument(
    "url",
    `${url.origin} was not fetched. This registry runs behind a proxy, or was started without its own commands, so it cannot tell whether a name leads to a private address. It fetches only the hosts in FETCH_ALLOWED_HOSTS.`,
  );
}

function refusedBy({ origin }: URL, status: number): RegistryError {
  const hint = [401, 403].includes(status) ? " The address needs a sign-in, or has expired." : "";
  return fetchFailed(`${origin} answered HTTP ${status}.${hint}`);
}

/** Sends a GET with no credential, and follows redirects. Throws a `RegistryError` unless the answer is 200. */
export async function fetchUntrusted(env: Env, address: URL, request: UntrustedRequest): Promise<UntrustedReply> {
  const { signal, maxRedirects = MAX_REDIRECTS, accept = "*/*" } = request;
  const headers = { Accept: accept, "Accept-Encoding": "identity", "User-Agent": "mcp-artifact-registry" };
  let keepsEncoding = false;
  let { allowedHosts = [] } = request;
  let from: URL | undefined;
  for (let url = address, redirects = 0; ; redirects++) {
    const network = networkFor(env, url, allowedHosts, from);
    // A public host must not be able to redirect to an allowed private one, so after it every hop must be public.
    if (!isAmongHosts(allowedHosts, url)) allowedHosts = [];
    // Some servers send a .gz file with `Content-Encoding: gzip`. Decoding that would store another file.
    keepsEncoding ||= /\.t?gz$/i.test(url.pathname);
    const encodeResponseBody = keepsEncoding ? "manual" : "automatic";
    const init: RequestInit = { headers, redirect: "manual", signal, encodeResponseBody };
    const response = await network.fetch(url.href, init).catch(() => {
      if (signal.reason instanceof RegistryError) throw signal.reason;
      // One message for every cause, so that it does not tell which private names exist.
      const why = signal.aborted ? "did not answer in time" : "is unknown, not public, down, or has a bad certificate";
      throw fetchFailed(`${url.origin} ${why}.`);
    });
    if (response.status === 200) return { response, url, keepsEncoding };
    await response.body?.cancel().catch(() => undefined);
    const location = REDIRECT_STATUSES.includes(response.status) && response.headers.get("Location");
    const next = location ? URL.parse(location, url.href) : null;
    if (!next) throw refusedBy(url, response.status);
    if (redirects === maxRedirects) throw fetchFailed(`${address.origin} redirects more than ${maxRedirects} times.`);
    [from, url] = [url, next];
  }
}
