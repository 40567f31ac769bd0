// A grant's `resource` (RFC 8707) limits where its tokens work. A grant for /mcp reaches the registry's own tools and
// REST, and no connector. One for /mcp/NAME reaches that connector alone. One for the bare origin, which a client gets
// if it names no resource, reaches all of them.
import { CONNECTOR_SCOPES, UNPRIVILEGED_SCOPES, USER_SCOPES } from "../../contract/scopes.ts";
import { connectorAt, MCP_PATHS } from "../mcp-paths.ts";

export type GrantableScope = (typeof UNPRIVILEGED_SCOPES)[number];

export const connectorOf = (resource: string): string | undefined => connectorAt(new URL(resource).pathname);

const isWholeOrigin = (resource: string): boolean => new URL(resource).pathname === "/";

/** The resource that a client means, without a query or a final slash. Undefined if it is not one of this registry's. */
export function canonicalResource(origin: string, asked: string): string | undefined {
  const url = URL.parse(asked);
  const path = url?.pathname.replace(/\/$/, "") ?? "";
  const isServed = ["", ...MCP_PATHS].includes(path) || connectorAt(path) !== undefined;
  return url?.origin === origin && !url.hash && isServed ? origin + path : undefined;
}

/** Whether a grant for `resource` may be used for a request to `path` at `origin`. */
export const reaches = (resource: string, origin: string, path: string): boolean =>
  new URL(resource).origin === origin && (isWholeOrigin(resource) || connectorOf(resource) === connectorAt(path));

/** The scopes that a grant for this resource can have, and those offered if the client names no scope that we know. */
export function scopesAt(resource: string): Record<"available" | "defaults", readonly GrantableScope[]> {
  if (connectorOf(resource)) return { available: CONNECTOR_SCOPES, defaults: CONNECTOR_SCOPES };
  return { available: isWholeOrigin(resource) ? UNPRIVILEGED_SCOPES : USER_SCOPES, defaults: USER_SCOPES };
}
