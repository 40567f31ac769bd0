// What a grant is for (RFC 8707). A grant for /mcp reaches the registry's own tools and REST, and no connector. One for
// /mcp/NAME reaches that connector alone. One for the bare origin, which a client gets if it names none, reaches all.
import { CONNECTOR_SCOPES, UNPRIVILEGED_SCOPES, USER_SCOPES } from "../../contract/scopes.ts";
import { connectorAt, MCP_PATHS } from "../mcp-paths.ts";

export type GrantableScope = (typeof UNPRIVILEGED_SCOPES)[number];

export const connectorOf = (resource: string): string | undefined => connectorAt(new URL(resource).pathname);

const isWholeOrigin = (resource: string): boolean => new URL(resource).pathname === "/";

/** The resource that a client means, without a query or a final slash. Undefined if it is not one of this registry's. */
export function resourceNamed(origin: string, asked: string): string | undefined {
  const url = URL.parse(asked);
  const path = url?.pathname.replace(/\/$/, "") ?? "";
  const isServed = ["", ...MCP_PATHS].includes(path) || connectorAt(path) !== undefined;
  return url?.origin === origin && !url.hash && isServed ? origin + path : undefined;
}

export const reaches = (resource: string, origin: string, path: string): boolean =>
  new URL(resource).origin === origin && (isWholeOrigin(resource) || connectorOf(resource) === connectorAt(path));

/** The scopes that mean something at a resource, and those that a client gets there if it names none. */
export function scopesAt(resource: string): Record<"usable" | "usual", readonly GrantableScope[]> {
  if (connectorOf(resource)) return { usable: CONNECTOR_SCOPES, usual: CONNECTOR_SCOPES };
  return { usable: isWholeOrigin(resource) ? UNPRIVILEGED_SCOPES : USER_SCOPES, usual: USER_SCOPES };
}
