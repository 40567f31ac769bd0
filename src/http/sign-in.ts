import type { MiddlewareHandler } from "hono";
import { RegistryError } from "../contract/errors.ts";
import { claimedGrantId } from "../contract/grants.ts";
import { authenticate, onBehalfOf } from "../registry/accounts/sign-in/authenticate.ts";
import type { Caller } from "../registry/core/caller.ts";
import { contextFor } from "../user-object/stub.ts";
import type { AppEnv, Http } from "./app-env.ts";

/** A request's `Authorization: Bearer` or `X-API-Key`. A credential in the query string is never read. */
export function credentialOf(headers: Headers): string {
  const bearer = /^Bearer\s+(\S+)$/i.exec(headers.get("Authorization") ?? "")?.[1];
  const apiKey = headers.get("X-API-Key") || undefined;
  if (bearer && apiKey && bearer !== apiKey) {
    throw new RegistryError("unauthorized", "Authorization and X-API-Key hold different credentials. Send one.");
  }
  const credential = bearer ?? apiKey;
  if (credential) return credential;
  throw new RegistryError("unauthorized", "Send an access token or an API key as Authorization: Bearer <credential>.");
}

async function callerOf(c: Http): Promise<Caller> {
  const { services } = c.var;
  const credential = credentialOf(c.req.raw.headers);
  if (!services.config.OAUTH_SERVER || !claimedGrantId(credential)) return authenticate(services, credential);
  const { callerForAccessToken } = await import("./oauth/access.ts");
  return callerForAccessToken(services, credential, c.req.path);
}

/** Checks the request's credential, and sets `context` for the handlers that follow. */
export const signedIn: MiddlewareHandler<AppEnv> = async (c, next) => {
  const { services } = c.var;
  const caller = await callerOf(c);
  const otherUser = c.req.header("On-Behalf-Of");
  const acting = otherUser === undefined ? caller : await onBehalfOf(services, caller, otherUser);
  c.set("context", contextFor(services, acting));
  await next();
};
