import { Hono } from "hono";
import { cors } from "hono/cors";
import { RegistryError } from "../contract/errors.ts";
import { CONNECTOR_SCOPES, USER_SCOPES } from "../contract/scopes.ts";
import { loadIssuer } from "../platform/issuer.ts";
import type { Config } from "../platform/settings.ts";
import { OAUTH_PATHS } from "../ui/paths.ts";
import type { AppEnv, Http } from "./app-env.ts";
import { connectorAt, MCP_PATHS } from "./mcp-paths.ts";

const METADATA_PATH = "/.well-known/oauth-protected-resource";

export const metadataUrl = (origin: string, path: string): string =>
  `${origin}${METADATA_PATH}${MCP_PATHS.includes(path) || connectorAt(path) ? path : ""}`;

export const offersOAuth = (config: Config): boolean => config.OAUTH_SERVER || config.OIDC_ISSUER !== undefined;

/** Without an issuer, serve no metadata: some clients start OAuth whenever they find any, even with a working key. */
function issuerOf(c: Http): string {
  const issuer = c.var.services.config.OIDC_ISSUER;
  if (issuer) return issuer;
  throw new RegistryError(
    "not_found",
    "OAuth is off here, as neither OAUTH_SERVER nor OIDC_ISSUER is set. Use an API key.",
  );
}

/**
 * Returns the issuer's own spelling of its URL. Clients compare it exactly, and the parsed setting has no trailing
 * slash.
 */
async function exactIssuer(c: Http): Promise<string> {
  if (c.var.services.config.OAUTH_SERVER) return c.var.services.request.origin;
  const issuer = issuerOf(c);
  return loadIssuer(issuer, c.var.requestId).then(
    ({ metadata }) => metadata.issuer,
    () => issuer,
  );
}

export const discovery = new Hono<AppEnv>().use("/.well-known/*", cors());

/** The last stands for any connector. */
export const METADATA_ROUTES = ["", ...MCP_PATHS, "/mcp/:id"].map((path) => METADATA_PATH + path);

discovery.on("GET", METADATA_ROUTES, async (c) => {
  const path = c.req.path.slice(METADATA_PATH.length);
  const isConnector = connectorAt(path) !== undefined;
  if (!isConnector && !["", ...MCP_PATHS].includes(path)) return c.notFound();
  return c.json({
    resource: c.var.services.request.origin + path,
    resource_name: "Artifact Registry",
    authorization_servers: [await exactIssuer(c)],
    scopes_supported: isConnector ? CONNECTOR_SCOPES : USER_SCOPES,
    bearer_methods_supported: ["header"],
  });
});

discovery.get(OAUTH_PATHS.metadata, async (c) => {
  if (c.var.services.config.OAUTH_SERVER) {
    const { serverMetadata } = await import("./oauth/endpoints.ts");
    return serverMetadata(c);
  }
  // Clients of 2025-03-26 look for another issuer's metadata on the MCP server's own origin too.
  return Response.json((await loadIssuer(issuerOf(c), c.var.requestId)).metadata);
});
