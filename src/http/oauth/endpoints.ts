// The metadata, registration and token endpoints. The authorization endpoint is console/pages/consent.tsx.
import { hasCode, RegistryError } from "../../contract/errors.ts";
import { claimedGrantId } from "../../contract/grants.ts";
import { MINUTE_MS } from "../../contract/limits.ts";
import { readLimitedBody, SMALL_BODY_BYTES } from "../../platform/limited-body.ts";
import {
  CODE_REUSED,
  endGrant,
  findGrant,
  type GrantRow,
  isNewestToken,
  renewGrant,
} from "../../registry/accounts/keys/grants.ts";
import { callerForGrant } from "../../registry/accounts/sign-in/authenticate.ts";
import type { Context } from "../../registry/core/caller.ts";
import { OAUTH_PATHS } from "../../ui/paths.ts";
import { contextFor } from "../../user-object/stub.ts";
import type { Http } from "../app-env.ts";
import { isDocumentAddress, readsClientDocuments } from "./client-documents.ts";
import { clientIdFor, MAX_CLIENT_ID_CHARS, publicClient, registeredClient } from "./registered-clients.ts";
import { canonicalResource, reaches } from "./resources.ts";
import { oauthServer } from "./server.ts";

/** Twice the time for which KV may go on showing an old value. */
const KV_LAG_MS = 2 * MINUTE_MS;
const NO_STORE = { "Cache-Control": "no-store" };

const refusal = (error: string, description: string, status = 400, headers = {}): Response =>
  Response.json({ error, error_description: description }, { status, headers: { ...NO_STORE, ...headers } });

/** Turns one of the registry's errors into an error response of RFC 6749. */
export function oauthError(error: RegistryError): Response {
  const { message, status, details } = error;
  if (hasCode(error, "unauthorized", "user_suspended")) return refusal("invalid_grant", message);
  if (status < 429) return refusal("invalid_request", message, status);
  return refusal("temporarily_unavailable", message, status, { "Retry-After": String(details.retryAfterSeconds ?? 1) });
}

async function bodyText(c: Http): Promise<string> {
  const tooLarge = (): RegistryError =>
    new RegistryError("payload_too_large", `The limit is ${SMALL_BODY_BYTES} bytes.`);
  const { bytes } = await readLimitedBody(c.req.raw, "oauth", { maxBytes: SMALL_BODY_BYTES, tooLarge });
  return new TextDecoder().decode(bytes);
}

/** RFC 8414. */
export async function serverMetadata(c: Http): Promise<Response> {
  const { services } = c.var;
  const metadata = await (await oauthServer(services).answer(OAUTH_PATHS.metadata)).json<object>();
  return c.json({
    ...metadata,
    protected_resources: undefined,
    client_id_metadata_document_supported: readsClientDocuments(services),
  });
}

/** RFC 7591. The library checks the request and makes the secret. */
async function register(c: Http): Promise<Response> {
  const answer = await oauthServer(c.var.services).answer(OAUTH_PATHS.register, {
    method: "POST",
    body: await bodyText(c),
  });
  if (!answer.ok) return answer;
  const registered = await answer.json<Parameters<typeof clientIdFor>[0]>();
  const clientId = await clientIdFor(registered);
  if (clientId.length > MAX_CLIENT_ID_CHARS) {
    return refusal("invalid_client_metadata", "client_name and redirect_uris may hold about 1,000 bytes together.");
  }
  return Response.json({ ...registered, client_id: clientId }, { status: 201, headers: NO_STORE });
}

/**
 * The library accepts only the exact `resource` of the grant, but a client may name any that the grant reaches. So
 * those are removed from the form, and the rest are left for the library to refuse.
 */
function dropReachedResources(form: URLSearchParams, origin: string, grant: GrantRow | undefined): void {
  for (const asked of form.getAll("resource")) {
    const named = canonicalResource(origin, asked);
    // With no grant to compare it with, the library refuses the code or token itself.
    if (!grant || (named && reaches(grant.resource, origin, new URL(named).pathname))) form.delete("resource", asked);
  }
}

/** True if the library may have refused a token only because it is too new to have reached this location's KV. */
async function mayBeKvLag(answer: Response, { revokedAt, tokensIssuedAt }: GrantRow): Promise<boolean> {
  if (answer.ok || revokedAt !== null || Date.now() - (tokensIssuedAt ?? 0) > KV_LAG_MS) return false;
  return (await answer.clone().json<{ error: string }>()).error === "invalid_grant";
}

/**
 * Redeems a code, refreshes a token, or, with no `grant_type`, revokes one (RFC 7009). The library checks the token in
 * KV, which can be out of date, so the grant's row in D1 is checked and updated too.
 */
async function token(c: Http): Promise<Response> {
  const { services } = c.var;
  const { origin } = services.request;
  const form = new URLSearchParams(await bodyText(c));
  const authorization = c.req.header("Authorization") ?? "";
  // RFC 6749 lets a client repeat its id beside Basic credentials, but the library refuses that.
  if (/^Basic /i.test(authorization)) form.delete("client_id");
  const grantType = form.get("grant_type");
  const isCodeExchange = grantType === "authorization_code";
  const presented = form.get(isCodeExchange ? "code" : grantType ? "refresh_token" : "token") ?? "";
  const id = claimedGrantId(presented);
  const grant = id ? await findGrant(services, id) : undefined;
  dropReachedResources(form, origin, grant);

  let clientId = "";
  /** Set only if the library accepted the code or refresh token. */
  let context: Context | undefined;
  let ended: Promise<void> | undefined;
  const end = (grantId: string): Promise<void> =>
    (ended ??= endGrant(services, grantId, isCodeExchange ? CODE_REUSED : "its client revoked it"));
  const server = oauthServer(services, {
    resource: grant && canonicalResource(origin, grant.resource),
    async findClient(named) {
      clientId = named;
      // A metadata document is not fetched again, since its host may be down. The library still compares the client's
      // id and redirect URI with those that were approved.
      return isDocumentAddress(named) ? publicClient(named, form.getAll("redirect_uri")) : registeredClient(named);
    },
    async beforeIssuing({ userId: grantId }) {
      context = contextFor(services, await callerForGrant(services, grantId));
      await context.countCall();
    },
    beforeDelete: end,
  });
  const headers = { "Content-Type": c.req.header("Content-Type") ?? "", Authorization: authorization };
  const answer = await server.answer(OAUTH_PATHS.token, { method: "POST", headers, body: form.toString() });
  if (!grant) return answer;

  if (answer.ok && context) {
    const issued = await answer.clone().json<Record<"access_token" | "refresh_token", string>>();
    await renewGrant(context, grant.id, {
      clientId,
      isCodeExchange,
      tokens: [issued.access_token, issued.refresh_token],
    });
  } else if (await isNewestToken(grant, clientId, presented)) {
    // A 200 here answers a revocation. The library gives it even if it did not find the token in KV, and did nothing.
    if (answer.ok) await end(grant.id);
    if (await mayBeKvLag(answer, grant)) {
      throw new RegistryError("unavailable", "This token is too new to be refreshed here. Try again in a minute.", {
        retryAfterSeconds: 60,
      });
    }
  }
  return answer;
}

export function answerClient(c: Http): Promise<Response> | Response {
  if (c.req.method !== "POST") return refusal("invalid_request", "Use POST.", 405, { Allow: "POST, OPTIONS" });
  return c.req.path === OAUTH_PATHS.register ? register(c) : token(c);
}
