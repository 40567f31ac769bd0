// The endpoints that a client's program calls. The consent page is the console's.
import { hasCode, RegistryError } from "../../contract/errors.ts";
import { claimedGrantId } from "../../contract/grants.ts";
import { readLimitedBody, SMALL_BODY_BYTES } from "../../platform/limited-body.ts";
import { CODE_REUSED, endGrant, findGrant, renewGrant } from "../../registry/accounts/keys/grants.ts";
import { callerForGrant } from "../../registry/accounts/sign-in/authenticate.ts";
import type { Context } from "../../registry/core/caller.ts";
import { OAUTH_PATHS } from "../../ui/paths.ts";
import { contextFor } from "../../user-object/stub.ts";
import type { Http } from "../app-env.ts";
import { readsClientDocuments } from "./client-documents.ts";
import { clientIdFor, MAX_CLIENT_ID_CHARS, publicClient } from "./registered-clients.ts";
import { reaches, resourceNamed } from "./resources.ts";
import { oauthServer } from "./server.ts";

const NO_STORE = { "Cache-Control": "no-store" };

const refusal = (error: string, description: string, status = 400, headers = {}): Response =>
  Response.json({ error, error_description: description }, { status, headers: { ...NO_STORE, ...headers } });

/** Puts one of the registry's errors in the words of RFC 6749. */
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

/** The resource of the grant that a token request is about. It removes a `resource` from `form` that the grant reaches. */
async function settleResource(c: Http, form: URLSearchParams): Promise<string | undefined> {
  const { services } = c.var;
  const { origin } = services.request;
  const id = claimedGrantId(form.get(form.get("grant_type") === "refresh_token" ? "refresh_token" : "code") ?? "");
  const granted = id && (await findGrant(services, id))?.resource;
  for (const asked of form.getAll("resource")) {
    const named = resourceNamed(origin, asked);
    // With no grant to compare it with, the library refuses the code or token itself.
    if (!granted || (named && reaches(granted, origin, new URL(named).pathname))) form.delete("resource", asked);
  }
  return granted && resourceNamed(origin, granted);
}

/** Redeems a code, refreshes, or revokes (RFC 7009). D1 has the last word on each. */
async function token(c: Http): Promise<Response> {
  const { services } = c.var;
  const form = new URLSearchParams(await bodyText(c));
  const authorization = c.req.header("Authorization") ?? "";
  // RFC 6749 lets a client repeat its id beside Basic credentials, but the library refuses that.
  if (/^Basic /i.test(authorization)) form.delete("client_id");
  const grantType = form.get("grant_type");
  let grant: { id: string; context: Context } | undefined;
  let ended: Promise<void> | undefined;
  const server = oauthServer(services, {
    resource: await settleResource(c, form),
    // The grant holds the client's id and redirect URI, so the document, whose host may be down, is not needed again.
    clientAt: async (address) => publicClient(address, form.getAll("redirect_uri")),
    async exchanging({ userId: id }) {
      grant = { id, context: contextFor(services, await callerForGrant(services, id)) };
      await grant.context.countCall();
    },
    ending: (id) => (ended ??= endGrant(services, id, grantType ? CODE_REUSED : "its client revoked it")),
  });
  const headers = { "Content-Type": c.req.header("Content-Type") ?? "", Authorization: authorization };
  const answer = await server.answer(OAUTH_PATHS.token, { method: "POST", headers, body: form.toString() });
  if (answer.ok && grant) await renewGrant(grant.context, grant.id, grantType === "authorization_code");
  return answer;
}

export function answerClient(c: Http): Promise<Response> | Response {
  if (c.req.method !== "POST") return refusal("invalid_request", "Use POST.", 405, { Allow: "POST, OPTIONS" });
  return c.req.path === OAUTH_PATHS.register ? register(c) : token(c);
}
