import { decodeJwt, decodeProtectedHeader, errors, type JWTPayload, jwtVerify } from "jose";
import * as z from "zod";
import { RegistryError } from "../../../contract/errors.ts";
import { MAX_NAME_CHARS } from "../../../contract/limits.ts";
import { normalized } from "../../../contract/normalize.ts";
import { type Scope, UNPRIVILEGED_SCOPES } from "../../../contract/scopes.ts";
import { isUserId } from "../../../contract/user-id.ts";
import { type Issuer, loadIssuer } from "../../../platform/issuer.ts";
import { log } from "../../../platform/log.ts";
import type { Services } from "../../../platform/services.ts";
import type { Config } from "../../../platform/settings.ts";

/** What the issuer says of a person. */
export interface Identity {
  userId: string;
  name?: string;
  scopes: Scope[];
}

/** Never HS256 or none: a public key must not be usable as a secret. */
const ASYMMETRIC = /^(?:(?:RS|PS|ES)(?:256|384|512)|EdDSA|Ed25519)$/;
const CLOCK_SKEW_SECONDS = 30;

const roles = z.object({ roles: z.array(z.string()) }).catch({ roles: [] });
const optionalText = z.string().optional().catch(undefined);
const scopeList = z.union([z.string().transform((text) => text.split(/\s+/)), z.array(z.unknown())]).catch([]);
const claimsSchema = z.object({
  // Other issuers send a list, or call it `scp`. Passing those by would widen a narrow token to the default scopes.
  scope: scopeList,
  scp: scopeList,
  preferred_username: optionalText,
  realm_access: roles,
  resource_access: z.record(z.string(), roles).catch({}),
});

const refusal = (cause: string): RegistryError => new RegistryError("unauthorized", `The access token ${cause}`);

/** Keycloak marks each token with `typ`. Without that, `at_hash` still gives an ID token away. */
const isAccessToken = ({ typ, at_hash }: JWTPayload): boolean =>
  typ === undefined ? at_hash === undefined : typ === "Bearer";

/** A name may hold dots itself, as Auth0's `https://example.com/roles` does, so each way to split `path` is tried. */
function claimsAt(holder: unknown, path: string): unknown[] {
  if (typeof holder !== "object" || holder === null) return [];
  return Object.entries(holder).flatMap(([name, value]: [string, unknown]) => {
    if (name === path) return value;
    return path.startsWith(`${name}.`) ? claimsAt(value, path.slice(name.length + 1)) : [];
  });
}

function identityOf(config: Config, userId: string, payload: JWTPayload): Identity {
  const claims = claimsSchema.parse(payload);
  const named = UNPRIVILEGED_SCOPES.filter((scope) => claims.scope.includes(scope) || claims.scp.includes(scope));
  const scopes: Scope[] = named.length > 0 ? named : [...config.OIDC_DEFAULT_SCOPES];
  const held = config.OIDC_ROLES_CLAIM
    ? claimsAt(payload, config.OIDC_ROLES_CLAIM)
    : [...claims.realm_access.roles, ...(claims.resource_access[config.OIDC_AUDIENCE ?? ""]?.roles ?? [])];
  // An accent can be typed as one character or as two.
  const adminRole = normalized(config.OIDC_ADMIN_ROLE, "NFC");
  if (held.some((role) => typeof role === "string" && normalized(role, "NFC") === adminRole)) scopes.push("admin");
  return { userId, scopes, name: claims.preferred_username?.slice(0, MAX_NAME_CHARS).toWellFormed() };
}

async function verifySignature(
  token: string,
  issuerUrl: string,
  audience: string,
  requestId: string,
): Promise<JWTPayload> {
  const verify = async ({ keys, metadata }: Issuer): Promise<JWTPayload> => {
    const checks = { issuer: metadata.issuer, audience, requiredClaims: ["exp"], clockTolerance: CLOCK_SKEW_SECONDS };
    return (await jwtVerify(token, keys, checks)).payload;
  };
  const arrivedAt = Date.now();
  try {
    return await verify(await loadIssuer(issuerUrl, requestId));
  } catch (error) {
    if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    return verify(await loadIssuer(issuerUrl, requestId, arrivedAt));
  }
}

function explain({ config, request }: Services, error: unknown): RegistryError {
  if (error instanceof RegistryError) return error;
  if (error instanceof errors.JWTExpired) return refusal("has expired. Get a new one.");
  if (!(error instanceof errors.JWTClaimValidationFailed)) return refusal("is not a JWT signed by the issuer.");
  if (error.claim !== "aud") return refusal(`has a wrong or missing ${error.claim} claim.`);
  const audiences = { expected: config.OIDC_AUDIENCE, received: String(error.payload.aud) };
  log("warn", "token.audience", { requestId: request.requestId, ...audiences });
  return refusal(`is for another audience: aud must include ${config.OIDC_AUDIENCE}.`);
}

/** Checks a Keycloak-style access token. `admin` comes from a role alone, since a client chooses its own `scope`. */
export async function verifyAccessToken(services: Services, token: string): Promise<Identity> {
  const { OIDC_ISSUER: issuer, OIDC_AUDIENCE: audience } = services.config;
  if (!issuer || !audience) throw refusal("cannot be checked, as OIDC_ISSUER is not set here. Use an API key.");
  try {
    // What is wrong on its face is refused without troubling the issuer.
    if (!ASYMMETRIC.test(decodeProtectedHeader(token).alg ?? "")) throw refusal("needs an asymmetric signature (alg).");
    if (decodeJwt(token).iss?.replace(/(?<!\/)\/+$/, "") !== issuer)
      throw refusal(`has another issuer (iss) than ${issuer}.`);
    const payload = await verifySignature(token, issuer, audience, services.request.requestId);
    // The skew is allowed for `nbf` only.
    if ((payload.exp ?? 0) * 1000 <= Date.now()) throw refusal("has expired. Get a new one.");
    if (!isAccessToken(payload)) throw refusal("must have typ Bearer: no ID token will do.");
    if (!isUserId(payload.sub)) throw refusal("has no usable sub claim.");
    return identityOf(services.config, payload.sub, payload);
  } catch (error) {
    throw explain(services, error);
  }
}
