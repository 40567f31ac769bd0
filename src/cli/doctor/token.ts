import { decodeJwt, decodeProtectedHeader, type JWTPayload } from "jose";
import { SECOND_MS } from "../../contract/limits.ts";
import type { Result } from "../../contract/routes.ts";
import { UNPRIVILEGED_SCOPES, USER_SCOPES } from "../../contract/scopes.ts";
import { asCliError } from "../cli-error.ts";
import { apiAt } from "../client/api.ts";
import { type Check, check, passed } from "./check.ts";

// The registry decides whether a token is good, but stops at its first fault. Reading it here finds the others too.

const FIXES = {
  alg: "In Keycloak: Realm settings > Tokens > Default Signature Algorithm (or the client's Advanced tab): RS256.",
  iss: "Get the token from that realm, or correct OIDC_ISSUER. If only the host differs, set Keycloak's hostname (KC_HOSTNAME) or Realm settings > General > Frontend URL.",
  aud: 'In Keycloak: Client scopes > a default scope of the client > Mappers > Add > Audience, with Included Custom Audience set to OIDC_AUDIENCE and "Add to access token" on.',
  exp: "Get a new token. In Keycloak its life is Realm settings > Tokens > Access Token Lifespan.",
  nbf: "Set the clock of Keycloak's machine right.",
  typ: "Send the access_token of Keycloak's reply, not its id_token or refresh_token. For typ DPoP, turn DPoP off for the client.",
  sub: 'In Keycloak: Clients > the client > Client scopes: add "basic" as a default scope. Its Subject (sub) mapper writes the claim.',
  signature:
    "Copy the token whole, or get a new one. Its key (kid) must be enabled in Keycloak under Realm settings > Keys.",
  scope: `In Keycloak: Clients > the client > Client scopes: add ${USER_SCOPES.join(", ")} as default scopes, with "Include in token scope" on.`,
  roles:
    'For an admin, in Keycloak: Users > the user > Role mapping: assign the role that OIDC_ADMIN_ROLE names. The client needs the "roles" scope, and that role in the Scope tab of its dedicated scope. For another issuer, set OIDC_ROLES_CLAIM.',
};

type Me = Result<"whoami">;
type Topic = keyof typeof FIXES;

const finding = (topic: Topic, detail: string, status: Check["status"] = "failed"): Check =>
  check(status, `token ${topic}`, detail, FIXES[topic]);

const shown = (value: unknown): string => (value === undefined ? "missing" : JSON.stringify(value));

function visibleFaults(alg: string | undefined, claims: JWTPayload, issuer: string | undefined): Check[] {
  const { iss, exp, nbf, typ, sub } = claims;
  const age = Math.round(Date.now() / SECOND_MS - Number(exp));
  const early = Math.round(Number(nbf) - Date.now() / SECOND_MS);
  return [
    /^(HS|none$|$)/i.test(String(alg ?? "")) && finding("alg", `alg is ${shown(alg)}, but must be asymmetric`),
    issuer !== undefined && iss !== issuer && finding("iss", `iss is ${shown(iss)}, but must be "${issuer}"`),
    typeof exp !== "number" && finding("exp", `exp is ${shown(exp)}, but must be a time`),
    age >= 0 && finding("exp", `it expired ${age} seconds ago`),
    early > 0 && finding("nbf", `it is not valid for another ${early} seconds`),
    typ !== undefined && typ !== "Bearer" && finding("typ", `typ is ${shown(typ)}, but must be "Bearer"`),
    (typeof sub !== "string" || sub === "") && finding("sub", `sub is ${shown(sub)}, but must name the user`),
  ].filter((fault) => fault !== false);
}

function refused(message: string, alg: string | undefined, claims: JWTPayload, issuer: string | undefined): Check[] {
  const faults = visibleFaults(alg, claims, issuer);
  // Only the registry knows which audience it expects.
  if (/\baud\b/.test(message)) return [...faults, finding("aud", `aud is ${shown(claims.aud)}. ${message}`)];
  if (faults.length > 0) return faults;
  const named = (["sub", "typ", "alg"] as const).find((claim) => message.includes(` ${claim} `));
  return [finding(named ?? "signature", message)];
}

function accepted({ userId, scopes }: Me, claims: JWTPayload): Check[] {
  const named = String([claims.scope, claims.scp]).split(/[\s,]+/);
  const lacking = USER_SCOPES.filter((scope) => !scopes.includes(scope));
  const checks = [passed("token", `it signs in as ${userId}, with ${scopes.join(", ") || "no scope"}`)];
  if (lacking.length > 0) {
    const status = scopes.length === 0 ? "failed" : "note";
    checks.push(finding("scope", `scope is ${shown(claims.scope)}, without ${lacking.join(", ")}`, status));
  } else if (!UNPRIVILEGED_SCOPES.some((scope) => named.includes(scope))) {
    checks.push(finding("scope", "scope names none of the registry's, so OIDC_DEFAULT_SCOPES applies", "note"));
  }
  if (!scopes.includes("admin")) checks.push(finding("roles", "no role makes this user an admin", "note"));
  return checks;
}

/** The token goes to the registry alone, and is never printed. */
export async function checkToken(
  url: string,
  token: string,
  oidc: { isOn: boolean; issuer?: string },
): Promise<{ checks: Check[]; me?: Me }> {
  const failed = (detail: string, fix?: string): { checks: Check[] } => ({
    checks: [check("failed", "token", detail, fix)],
  });
  let claims: JWTPayload;
  let alg: string | undefined;
  try {
    claims = decodeJwt(token);
    alg = decodeProtectedHeader(token).alg;
  } catch {
    return failed("this is not a JWT, or it was cut short", "Copy the whole access_token of Keycloak's reply.");
  }
  if (!oidc.isOn)
    return failed("this registry takes no tokens", "Set OIDC_ISSUER and OIDC_AUDIENCE, or use an API key.");
  try {
    const me = await apiAt({ url, key: token }).whoami();
    return { checks: accepted(me, claims), me };
  } catch (caught) {
    const error = asCliError(caught);
    return error.code === "unauthorized"
      ? { checks: refused(error.message, alg, claims, oidc.issuer) }
      : failed(error.message);
  }
}
