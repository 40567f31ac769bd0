// Guards against server-side request forgery by a URL's text alone. fetch-untrusted.ts adds the check after DNS.
import { type FetchHost, isAmongHosts } from "../settings/fetch-hosts.ts";

/** Top-level domains that are reserved for private networks, or by custom used only there. */
const LOCAL_DOMAIN = /\.(localhost|localdomain|local|internal|intranet|private|lan|home|corp|arpa|onion)$/;

/** The URL parser has already turned every spelling of an IPv4 address (hex, octal, one number) into dotted decimal. */
const IP_ADDRESS = /^\[|(^|\.)\d+$/;

const MAX_HOST_CHARS = 253;

/** `allowed`: the host is in FETCH_ALLOWED_HOSTS. `canBeAllowed`: adding it there would lift the refusal. */
export type Verdict = { network: "public" | "allowed" } | { refusal: string; canBeAllowed?: boolean };

/** Decides by which network `url` may be fetched, if any. A refusal completes the sentence "The address …". */
export function judgeAddress(url: URL, allowedHosts: FetchHost[]): Verdict {
  if (url.protocol !== "https:" && url.protocol !== "http:") return { refusal: "is not an https:// URL" };
  if (url.username || url.password) return { refusal: "holds a user name or password" };
  if (url.hostname.length > MAX_HOST_CHARS) return { refusal: "has too long a host name" };
  if (isAmongHosts(allowedHosts, url)) return { network: "allowed" };
  const name = url.hostname.replace(/\.$/, "");
  // With an empty label, as in "0x7f.0x1..", the parser does not recognise an IP address.
  if (name.split(".").includes("")) return { refusal: "has a malformed host name" };
  // Public IP addresses are refused too: a Worker on Cloudflare can't fetch them, and no list of ranges is then needed.
  if (IP_ADDRESS.test(name)) return { refusal: "is an IP address, not a public host name", canBeAllowed: true };
  if (!name.includes(".") || LOCAL_DOMAIN.test(name)) return { refusal: "is not a public host", canBeAllowed: true };
  if (url.protocol === "http:") return { refusal: "is plain http, not https", canBeAllowed: true };
  return { network: "public" };
}
