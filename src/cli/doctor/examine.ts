import { claimedGrantId } from "../../contract/grants.ts";
import type { Result } from "../../contract/routes.ts";
import { apiAt } from "../client/api.ts";
import type { Target } from "../client/target.ts";
import { attempt, type Check, check } from "./check.ts";
import { checkEvidence } from "./evidence.ts";
import { checkInstance, checkIssuer } from "./instance.ts";
import { checkRoundTrip } from "./round-trip.ts";
import { checkScaling } from "./scaling.ts";
import { checkToken } from "./token.ts";

const isToken = (credential: string): boolean => credential.split(".").length === 3;

const mayRoundTrip = (me: Result<"whoami"> | undefined): boolean =>
  ["artifacts:read", "artifacts:write"].every((scope) => me?.scopes.includes(scope));

/** Every check, in the order in which a fault would be met. A key that is a JWT is examined as a token. */
export async function examine({ url, key }: Target, givenToken: string | undefined, admin: Target): Promise<Check[]> {
  const { checks, readiness } = await checkInstance(url);
  if (!readiness) return checks;
  const isOn = readiness.features.oidc;
  const { checks: issuerChecks, issuer } = await checkIssuer(url, readiness.features);
  checks.push(...(await checkEvidence(admin, readiness.features)), ...issuerChecks);

  const able: string[] = [];
  const signIn = (secret: string) => async (): Promise<string> => {
    const me = await apiAt({ url, key: secret }).whoami();
    if (mayRoundTrip(me)) able.push(secret);
    return `it signs in as ${me.userId}, with ${me.scopes.join(", ")}`;
  };
  if (key && !isToken(key)) checks.push(await attempt("key", signIn(key)));
  for (const token of new Set([key && isToken(key) ? key : undefined, givenToken])) {
    if (token === undefined) continue;
    // The registry's own tokens have no claims to read.
    if (claimedGrantId(token)) {
      checks.push(await attempt("token", signIn(token)));
      continue;
    }
    const { checks: tokenChecks, me } = await checkToken(url, token, { isOn, issuer });
    checks.push(...tokenChecks);
    if (mayRoundTrip(me)) able.push(token);
  }

  if (able[0]) {
    const api = apiAt({ url, key: able[0] });
    const trip = await checkRoundTrip(api);
    const mayScale = readiness.features.previews && trip.every(({ status }) => status === "ok");
    return [...checks, ...trip, ...(mayScale ? [await checkScaling(api)] : [])];
  }
  const detail = "it needs a key or token with artifacts:read and artifacts:write";
  return [...checks, check("skipped", "round trip", detail)];
}
