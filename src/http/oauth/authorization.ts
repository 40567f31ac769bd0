// Checks the authorization request in the consent page's query, and makes the URLs that send the browser back to the
// client. Nothing is stored until a person approves, so the request is checked again when they answer.
import {
  AuthorizationError,
  type AuthRequest,
  authorizationErrorRedirect,
  type ClientInfo,
} from "@cloudflare/workers-oauth-provider";
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { printable } from "../../contract/file-name.ts";
import { clipped } from "../../contract/format.ts";
import { PRIVILEGED_SCOPES, SCOPES, type Scope } from "../../contract/scopes.ts";
import { newId } from "../../platform/ids.ts";
import { approveGrant } from "../../registry/accounts/keys/grants.ts";
import { ownConnectors } from "../../registry/connectors/records.ts";
import type { Context } from "../../registry/core/caller.ts";
import { PATHS } from "../../ui/paths.ts";
import { fetchClientDocument, isDocumentAddress } from "./client-documents.ts";
import { registeredClient } from "./registered-clients.ts";
import { canonicalResource, connectorOf, type GrantableScope, scopesAt } from "./resources.ts";
import { oauthServer } from "./server.ts";

const MAX_CLIENT_NAME_CHARS = 80;
const MAX_REDIRECT_CHARS = 1000;
const S256_CHALLENGE = /^[\w-]{43}$/;

export interface Authorization {
  /** What the client calls itself. Nobody has verified it. */
  name: string;
  /** The host that serves the client's metadata document, if it has one. */
  publisher?: string;
  redirectUri: string;
  resource: string;
  connector?: string;
  /** True if that connector does not exist, or is not open to the person. */
  isClosed: boolean;
  /** The requested scopes that the person's key has. */
  offered: GrantableScope[];
  /** The requested scopes that their key lacks. */
  lacking: GrantableScope[];
  /** The requested scopes that no client is ever given. */
  withheld: Scope[];
  /** The redirect that tells the client that the person chose Deny. */
  denialUrl: string;
  /** Makes the grant, and returns the address that gives the client its code. */
  approve(chosen: string[]): Promise<string>;
}

export interface BadRequest {
  problem: string;
  /** The URL that reports the error to the client. Set only if the redirect URI is one that the client listed. */
  errorUrl?: string;
}

function classifyScopes({ caller }: Context, asked: string[], resource: string) {
  const { available, defaults } = scopesAt(resource);
  const namesKnownScope = SCOPES.some((scope) => asked.includes(scope));
  // A connector works only with all its scopes.
  const wanted =
    namesKnownScope && !connectorOf(resource) ? available.filter((scope) => asked.includes(scope)) : defaults;
  return {
    offered: wanted.filter((scope) => caller.scopes.includes(scope)),
    lacking: wanted.filter((scope) => !caller.scopes.includes(scope)),
    withheld: PRIVILEGED_SCOPES.filter((scope) => asked.includes(scope)),
  };
}

export async function readAuthorization(context: Context, search: string): Promise<Authorization | BadRequest> {
  const { origin } = context.request;
  await context.countCall();
  const query = new URLSearchParams(search);
  const asked = query.getAll("resource").map((text) => canonicalResource(origin, text) ?? text);
  query.delete("resource");
  for (const text of asked) query.append("resource", text);
  const resource = canonicalResource(origin, asked[0] ?? "") ?? origin;
  let document: Promise<ClientInfo> | undefined;
  const { api } = oauthServer(context, {
    resource,
    async findClient(id) {
      if (!isDocumentAddress(id)) return registeredClient(id);
      document ??= fetchClientDocument(context, id);
      return document;
    },
  });

  let request: AuthRequest;
  try {
    request = await api.parseAuthRequest(new Request(`${origin}${PATHS.consent}?${query}`));
  } catch (error) {
    if (!(error instanceof AuthorizationError)) throw error;
    const problem =
      error.code === "invalid_target" ? `resource must be one address such as ${origin}/mcp` : error.description;
    return { problem: clipped(problem, 200), errorUrl: error.redirectTo };
  }
  const { clientId, redirectUri } = request;
  if (redirectUri.length > MAX_REDIRECT_CHARS) return { problem: "redirect_uri is too long" };
  // The library would let a client that has a secret skip PKCE.
  if (!S256_CHALLENGE.test(request.codeChallenge ?? "")) {
    const problem = "PKCE is required, with a code_challenge made by S256";
    return { problem, errorUrl: authorizationErrorRedirect(request, "invalid_request", problem) };
  }
  const claimed = printable((await api.lookupClient(clientId))?.clientName ?? "").trim();
  const name = clipped(claimed, MAX_CLIENT_NAME_CHARS) || "Unnamed client";
  const classified = classifyScopes(context, request.scope, resource);
  const connector = connectorOf(resource);
  const isClosed = connector !== undefined && !(await ownConnectors(context)).some((own) => own.name === connector);

  async function approve(chosen: string[]): Promise<string> {
    if (isClosed) throw new RegistryError("conflict", "That connector is not open to you, so nothing was approved.");
    const scopes = classified.offered.filter((scope) => chosen.includes(scope));
    if (scopes.length === 0) throw invalidArgument("scopes", "tick at least one, or choose Deny.");
    const id = newId("key");
    // The library is given the grant's id as `userId`, so every code and token begins with the id of its row in D1.
    // If `approveGrant` then throws, nobody learns the code, and its record in KV expires.
    const { redirectTo } = await api.completeAuthorization({
      request,
      userId: id,
      scope: scopes,
      metadata: {},
      props: {},
      revokeExistingGrants: false,
    });
    await approveGrant(context, {
      id,
      request: JSON.stringify(request),
      name,
      scopes,
      clientId,
      redirectUri,
      resource,
    });
    return redirectTo;
  }

  return {
    ...classified,
    name,
    publisher: isDocumentAddress(clientId) ? new URL(clientId).host : undefined,
    redirectUri,
    resource,
    connector,
    isClosed,
    denialUrl: authorizationErrorRedirect(request, "access_denied"),
    approve,
  };
}
