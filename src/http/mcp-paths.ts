import { isConnectorName } from "../contract/connector.ts";

/** Where the registry's own tools are served. */
export const MCP_PATHS = ["/mcp", "/mcp/image-gen"];

/** The connector that a path would lead to. Whether it exists is told only to its users, once they have signed in. */
export function connectorAt(path: string): string | undefined {
  const name = /^\/mcp\/(.+)$/.exec(path)?.[1];
  return name && isConnectorName(name) && !MCP_PATHS.includes(path) ? name : undefined;
}
