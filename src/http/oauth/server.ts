import {
  OAuthAuthorizationServer,
  type OAuthHelpers,
  type TokenExchangeCallbackOptions,
} from "@cloudflare/workers-oauth-provider";
import { RegistryError } from "../../contract/errors.ts";
import { GRANT_IDLE_DAYS } from "../../contract/grants.ts";
import { DAY_MS, SECOND_MS } from "../../contract/limits.ts";
import { UNPRIVILEGED_SCOPES } from "../../contract/scopes.ts";
import { log } from "../../platform/log.ts";
import type { Services } from "../../platform/services.ts";
import { OAUTH_PATHS, PATHS } from "../../ui/paths.ts";
import { type StoreHooks, storeFor } from "./store.ts";

const IDLE_SECONDS = (GRANT_IDLE_DAYS * DAY_MS) / SECOND_MS;
const SECURE_ORIGIN = /^https:|^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:|$)/;

interface ServerOptions extends StoreHooks {
  /** The one resource that this request may be about. Default: the origin. */
  resource?: string;
  /** Called once a code or refresh token has been checked, before tokens are made. It throws to refuse. */
  beforeIssuing?(exchange: TokenExchangeCallbackOptions): Promise<undefined>;
}

export interface OAuthServer {
  api: OAuthHelpers;
  /** Sends a request to one of the library's endpoints, and returns its response. */
  answer(path: string, init?: RequestInit): Promise<Response>;
}

/** The library is set up for each request, since it wants a fixed list of resources, and connectors come and go. */
export function oauthServer(
  services: Services,
  { resource, beforeIssuing, ...hooks }: ServerOptions = {},
): OAuthServer {
  const { origin, requestId } = services.request;
  if (!SECURE_ORIGIN.test(origin)) {
    throw new RegistryError("unavailable", "OAuth needs https, or a loopback address. Set PUBLIC_URL to an https one.");
  }
  const env = { OAUTH_KV: storeFor(services, hooks) };
  const server = new OAuthAuthorizationServer<typeof env>({
    issuer: origin,
    resources: [resource ?? origin],
    authorizeEndpoint: PATHS.consent,
    tokenEndpoint: OAUTH_PATHS.token,
    clientRegistrationEndpoint: OAUTH_PATHS.register,
    clientRegistrationTTL: undefined,
    // A desktop app's own scheme, such as cursor:// (RFC 8252).
    allowPrivateUseRedirectUris: true,
    scopesSupported: [...UNPRIVILEGED_SCOPES],
    refreshTokenTTL: IDLE_SECONDS,
    refreshTokenIdleTTL: IDLE_SECONDS,
    tokenExchangeCallback: beforeIssuing,
    onError: ({ code, internal }) => log("warn", "oauth.refused", { requestId, code, reason: internal?.reason }),
  });
  return {
    api: server.getOAuthApi(env),
    // The library uses the execution context only to call an application's handlers, and it has none here.
    answer: (path, init) => server.fetch(new Request(origin + path, init), env, {} as ExecutionContext),
  };
}
