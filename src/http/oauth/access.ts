import { RegistryError } from "../../contract/errors.ts";
import type { Services } from "../../platform/services.ts";
import { callerForGrant } from "../../registry/accounts/sign-in/authenticate.ts";
import type { Caller } from "../../registry/core/caller.ts";
import { noteRefusal } from "../../registry/core/refusals.ts";
import { reaches } from "./resources.ts";
import { oauthServer } from "./server.ts";

/**
 * Signs in a request to `path` with an access token that the registry issued. KV says which grant the token belongs to,
 * and D1 whether that grant is still valid.
 */
export async function callerForAccessToken(services: Services, token: string, path: string): Promise<Caller> {
  const found = await oauthServer(services).api.unwrapToken(token);
  if (!found) {
    throw new RegistryError("unauthorized", "This access token has expired, or is not known. Refresh it, or sign in.");
  }
  // The library's `userId` is the grant's id: see `approve` in authorization.ts.
  const caller = await callerForGrant(services, found.userId);
  const resource = String(found.audience);
  if (!reaches(resource, services.request.origin, path)) {
    const message = `This access token is for ${resource}. Sign in again for this address.`;
    throw noteRefusal(services, caller, new RegistryError("unauthorized", message, { cause: "wrong_resource" }));
  }
  return { ...caller, scopes: caller.scopes.filter((scope) => found.scope.includes(scope)) };
}
