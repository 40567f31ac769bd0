import type { OpenConnector } from "../../registry/connectors/open.ts";

/** A shorter value, such as `1` or `true`, is no secret, and occurs in any text. */
const SHORTEST_SECRET_CHARS = 6;
/** A part of the URL's path that is this long may be a token. */
const SHORTEST_PATH_TOKEN_CHARS = 16;

/** What no user may see of a connector: its stored headers and its address. Longest first, since one may hold another. */
export function secretsOf({ url, headers }: OpenConnector): string[] {
  const { href, origin, host, hostname, pathname, search, searchParams } = new URL(url);
  const values = Object.values(headers);
  const afterScheme = values.map((value) => value.replace(/^\S+\s+/, ""));
  const inPath = pathname.split("/").filter((segment) => segment.length >= SHORTEST_PATH_TOKEN_CHARS);
  // A name such as `browser` or `localhost` is also an ordinary word, and hiding it would damage the error.
  const hosts = [host === hostname ? [] : host, /^(?!127\.).*\./.test(hostname) ? hostname : []].flat();
  return [
    href,
    origin + pathname,
    origin,
    ...hosts,
    ...inPath,
    search,
    ...searchParams.values(),
    ...values,
    ...afterScheme,
  ]
    .filter(({ length }) => length >= SHORTEST_SECRET_CHARS)
    .sort((one, other) => other.length - one.length);
}

export const withoutSecrets = (text: string, secrets: string[]): string =>
  secrets.reduce((rest, secret) => rest.replaceAll(secret, "[hidden]"), text);
