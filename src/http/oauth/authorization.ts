// An authorization request, from the consent page's address to the address that takes the browser back to the client.
// Nothing is stored until a person approves, so the request is checked anew each time.
import {
  AuthorizationError,
  type AuthRequest,
  authorizationErrorRedirect,
  type ClientInfo,
} from "@cloudflare/workers-oauth-provider";
import { invalidArgument } from "../../contract/errors.ts";
import { printable } from "../../contract/file-name.ts";
import { clipped } from "../../contract/format.ts";
import { PRIVILEGED_SCOPES, SCOPES, type Scope } from "../../contract/scopes.ts";
import { newId } from "../../platform/ids.ts";
import { approveGrant } from "../../registry/accounts/keys/grants.ts";
import type { Context } from "../../registry/core/caller.ts";
import { PATHS } from "../../ui/paths.ts";
import { fetchClientDocument, isDocumentAddress } from "./client-documents.ts";
import { registeredClient } from "./registered-clients.ts";
import { connectorOf, type GrantableScope, resourceNamed, scopesAt } from "./resources.ts";
import { oauthServer } from "./server.ts";

const MAX_CLIENT_NAME_CHARS = 80;
const MAX_REDIRECT_CHARS = 1000;
const S256_CHALLENGE = /^[\w-]{43}$/;

export interface Authorization {
  /** The client's own claim. */
  name: string;
  /** The host that serves the client's metadata document, if it has one. */
  publisher?: string;
  redirectUri: string;
  resource: string;
  connector?: string;
  /** The scopes that were asked for: those that the caller can give, those that they lack, and those that nobody can. */
  offered: GrantableScope[];
  lacking: GrantableScope[];
  withheld: Scope[];
  /** Where a refusal is reported to the client. */
  deniedAt: string;
  /** Makes the grant, and returns the address that gives the client its code. */
  approve(chosen: string[]): Promise<string>;
}

export interface BadRequest {
  problem: string;
  /** Where to tell the client. Set only if the redirect URI is one of the client's own. */
  reportAt?: string;
}

function sortScopes({ caller }: Context, asked: string[], resource: string) {
  const { usable, usual } = scopesAt(resource);
  const namesOurs = SCOPES.some((scope) => asked.includes(scope));
  const wanted = namesOurs ? usable.filter((scope) => asked.includes(scope)) : usual;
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
  const asked = query.getAll("resource").map((text) => resourceNamed(origin, text) ?? text);
  query.delete("resource");
  for (const text of asked) query.append("resource", text);
  const resource = resourceNamed(origin, asked[0] ?? "") ?? origin;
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
    return { problem: clipped(problem, 200), reportAt: error.redirectTo };
  }
  const { clientId, redirectUri } = request;
  if (redirectUri.length > MAX_REDIRECT_CHARS) return { problem: "redirect_uri is too long" };
  // The library would let a client that has a secret do without.
  if (!S256_CHALLENGE.test(request.codeChallenge ?? "")) {
    const problem = "PKCE is required, with a code_challenge made by S256";
    return { problem, reportAt: authorizationErrorRedirect(request, "invalid_request", problem) };
  }
  const claimed = printable((await api.lookupClient(clientId))?.clientName ?? "").trim();
  const name = clipped(claimed, MAX_CLIENT_NAME_CHARS) || "Unnamed client";
  const sorted = sortScopes(context, request.scope, resource);

  async function approve(chosen: string[]): Promise<string> {
    const scopes = sorted.offered.filter((scope) => chosen.includes(scope));
    if (scopes.length === 0) throw invalidArgument("scopes", "tick at least one, or choose Deny.");
    const id = newId("key");
    // The library's user is the grant's row, so each grant stands alone there. If the row is then refused, nobody
    // learns the code, and its record expires.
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
    ...sorted,
    name,
    publisher: isDocumentAddress(clientId) ? new URL(clientId).host : undefined,
    redirectUri,
    resource,
    connector: connectorOf(resource),
    deniedAt: authorizationErrorRedirect(request, "access_denied"),
    approve,
  };
}
