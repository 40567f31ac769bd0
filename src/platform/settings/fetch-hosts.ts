/** A name, an IPv4 address or a bracketed IPv6 address, with or without a port. No wildcards. */
const ENTRY = /^([\p{L}\p{N}_][\p{L}\p{N}_.-]*|\[[\da-f:.]+\])(?::(\d{1,5}))?$/iu;

/** An entry of FETCH_ALLOWED_HOSTS. Without a port, it allows every port. */
export interface FetchHost {
  hostname: string;
  port?: number;
}

/** Returns undefined for a malformed entry. The host is spelt as a parsed URL spells it. */
export function parseFetchHost(entry: string): FetchHost | undefined {
  const [, host, port] = ENTRY.exec(entry) ?? [];
  const url = host ? URL.parse(`http://${entry}`) : null;
  return url ? { hostname: url.hostname, port: port ? Number(port) : undefined } : undefined;
}

export function isAmongHosts(hosts: FetchHost[], url: URL): boolean {
  const asked = Number(url.port || (url.protocol === "https:" ? 443 : 80));
  return hosts.some(({ hostname, port = asked }) => hostname === url.hostname && port === asked);
}
