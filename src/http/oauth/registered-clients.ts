// Dynamic registration (RFC 7591) stores nothing: a client's id holds its registration. So a stranger can neither fill
// a store nor push a real client out of one. The id needs no signature. Whoever makes one up gets only what registering
// would have given them, and a grant is bound to the whole id.
import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import * as z from "zod";
import { sha256Hex } from "../../platform/ids.ts";

const PREFIX = "client_";
export const MAX_CLIENT_ID_CHARS = 1500;

/** What an id encodes: the library's random id, the name, the secret's hash (empty if none), then the redirect URIs. */
const registration = z.tuple([z.string(), z.string(), z.string()], z.string());

interface Registration {
  client_id: string;
  client_name?: string;
  client_secret?: string;
  redirect_uris: string[];
}

export async function clientIdFor({
  client_id,
  client_name,
  client_secret,
  redirect_uris,
}: Registration): Promise<string> {
  const parts = [client_id, client_name ?? "", client_secret ? await sha256Hex(client_secret) : "", ...redirect_uris];
  return (
    PREFIX + new TextEncoder().encode(JSON.stringify(parts)).toBase64({ alphabet: "base64url", omitPadding: true })
  );
}

export const publicClient = (clientId: string, redirectUris: string[], clientName?: string): ClientInfo => ({
  clientId,
  clientName,
  redirectUris,
  tokenEndpointAuthMethod: "none",
});

export function registeredClient(clientId: string): ClientInfo | undefined {
  if (!clientId.startsWith(PREFIX) || clientId.length > MAX_CLIENT_ID_CHARS) return undefined;
  try {
    const json = new TextDecoder().decode(
      Uint8Array.fromBase64(clientId.slice(PREFIX.length), { alphabet: "base64url" }),
    );
    const [, name, secretHash, ...redirectUris] = registration.parse(JSON.parse(json));
    const client = publicClient(clientId, redirectUris, name);
    // Despite this method's name, the library accepts the secret in the body as well as in the header.
    return secretHash
      ? { ...client, clientSecret: secretHash, tokenEndpointAuthMethod: "client_secret_basic" }
      : client;
  } catch {
    return undefined;
  }
}
