import { matchedRoutes, routePath } from "hono/route";
import { RegistryError } from "../contract/errors.ts";
import { CONNECTOR_SCOPES, USER_SCOPES } from "../contract/scopes.ts";
import { log, toRegistryError } from "../platform/log.ts";
import { ConfigError } from "../platform/settings.ts";
import { noteRefusal } from "../registry/core/refusals.ts";
import type { Http } from "./app-env.ts";
import { metadataUrl, offersOAuth } from "./discovery.ts";
import { connectorAt } from "./mcp-paths.ts";

/** Builds `WWW-Authenticate` (RFC 6750). With OAuth on, it also points to the resource metadata (RFC 9728). */
function challenge(c: Http, { code, details }: RegistryError): string {
  const { config, request } = c.var.services;
  const hadCredential = c.req.header("Authorization") ?? c.req.header("X-API-Key");
  // A client asks for just the scopes that are named, and a connector needs all of its three.
  const ofConnector = connectorAt(c.req.path) && CONNECTOR_SCOPES.join(" ");
  const parameters = {
    realm: "artifact-registry",
    error: code === "insufficient_scope" ? code : hadCredential && "invalid_token",
    resource_metadata: offersOAuth(config) && metadataUrl(request.origin, c.req.path),
    scope: ofConnector ?? details.scope ?? (offersOAuth(config) && USER_SCOPES.join(" ")),
  };
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `Bearer ${given.map(([name, value]) => `${name}="${value}"`).join(", ")}`;
}

/**
 * Logs the error and returns a version that is safe to show. It logs the route's pattern, because a URL can hold a
 * token.
 */
export function reportError(c: Http, caught: unknown): RegistryError {
  const { requestId } = c.var;
  const error =
    caught instanceof ConfigError
      ? new RegistryError("unavailable", `The registry's settings are wrong: ${caught.message}.`)
      : toRegistryError(caught, requestId);
  const { context } = c.var as Partial<typeof c.var>;
  if (context) noteRefusal(context, context.caller, error);
  // Middleware for all methods can match after the route itself.
  const route = matchedRoutes(c).findLast(({ method }) => method !== "ALL")?.path ?? routePath(c, -1);
  const fields = { requestId, method: c.req.method, route, status: error.status, code: error.code };
  const settings = caught instanceof ConfigError ? caught.message : undefined;
  if (error.status >= 500) log("error", "request.refused", { ...fields, settings });
  else if (error.code === "unauthorized") log("warn", "request.refused", fields);
  return error;
}

export function errorHeaders(c: Http, error: RegistryError): Headers {
  const headers = new Headers({
    "Cache-Control": "no-store",
    "X-Request-Id": c.var.requestId,
    "X-Content-Type-Options": "nosniff",
  });
  const { retryAfterSeconds } = error.details;
  if (retryAfterSeconds !== undefined) headers.set("Retry-After", String(retryAfterSeconds));
  if (error.code === "unauthorized" || error.code === "insufficient_scope")
    headers.set("WWW-Authenticate", challenge(c, error));
  return headers;
}

export const errorBody = ({ code, message }: RegistryError): { error: { code: string; message: string } } => ({
  error: { code, message },
});

export function errorResponse(caught: unknown, c: Http): Response {
  const error = reportError(c, caught);
  return Response.json(errorBody(error), { status: error.status, headers: errorHeaders(c, error) });
}
