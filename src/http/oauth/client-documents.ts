// A client whose id is the address of a JSON document that describes it (draft-ietf-oauth-client-id-metadata-document).
// The OAuth library would read that with the global `fetch`, which reaches private addresses from a local instance. So
// its own support stays off, and the document is fetched here, as an upload from a URL is.
import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import * as z from "zod";
import { hasCode, RegistryError } from "../../contract/errors.ts";
import { KIB, SECOND_MS } from "../../contract/limits.ts";
import { fetchUntrusted } from "../../platform/outbound/fetch-untrusted.ts";
import type { Services } from "../../platform/services.ts";
import type { Context } from "../../registry/core/caller.ts";
import { noteUrlRequested } from "../../registry/ingest/from-url/download.ts";
import { MAX_CLIENT_ID_CHARS, publicClient } from "./registered-clients.ts";

const MAX_DOCUMENT_BYTES = 5 * KIB;
const DEADLINE_MS = 10 * SECOND_MS;

const documentSchema = z.object({
  client_id: z.string(),
  client_name: z.string(),
  redirect_uris: z.array(z.string()).min(1),
  token_endpoint_auth_method: z.string().default("none"),
  token_endpoint_auth_methods_supported: z.array(z.string()).default([]),
  client_secret: z.never().optional(),
});

/** If false, the server's metadata says that documents are not supported, and clients register instead. */
export const readsClientDocuments = ({ config, env }: Services): boolean =>
  config.FETCH_URLS && Boolean(env.PUBLIC_NETWORK);

export const isDocumentAddress = (clientId: string): boolean => clientId.startsWith("https://");

const unusable = (why: string): RegistryError =>
  new RegistryError("invalid_argument", `The client's metadata document cannot be used: ${why}`);

async function readJson({ body }: Response): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_DOCUMENT_BYTES) throw unusable(`it is larger than ${MAX_DOCUMENT_BYTES} bytes.`);
    chunks.push(chunk);
  }
  return JSON.parse(await new Blob(chunks).text());
}

/** Ignores FETCH_ALLOWED_HOSTS, because a stranger's link to the consent page is enough to start this fetch. */
async function download(context: Context, address: URL): Promise<unknown> {
  const { response } = await fetchUntrusted(context.env, address, {
    signal: AbortSignal.timeout(DEADLINE_MS),
    maxRedirects: 0,
    accept: "application/json",
  }).catch((error: unknown) => {
    noteUrlRequested(context, address, error);
    throw hasCode(error, "invalid_argument", "fetch_failed") ? unusable(error.message.replace(/^url: /, "")) : error;
  });
  noteUrlRequested(context, address);
  return readJson(response).catch((error: unknown) => {
    throw error instanceof RegistryError ? error : unusable("it is not JSON, or did not arrive whole.");
  });
}

/** Fetches and checks a client's document. Only the consent page calls this, after the person has signed in. */
export async function fetchClientDocument(context: Context, clientId: string): Promise<ClientInfo> {
  if (!context.config.FETCH_URLS) throw unusable("this registry fetches no URLs, as FETCH_URLS is false.");
  const address = URL.parse(clientId);
  const isPlain = address?.href === clientId && address.pathname !== "/" && !clientId.includes("#");
  if (!isPlain || clientId.length > MAX_CLIENT_ID_CHARS) {
    throw unusable("client_id must be a URL with a path, and with no fragment or dot segments.");
  }
  const { data: document, error } = documentSchema.safeParse(await download(context, address));
  if (!document) throw unusable(`its ${String(error.issues[0]?.path[0] ?? "content")} is missing or not valid.`);
  if (document.client_id !== clientId) throw unusable("its client_id is not its own address.");
  if (![document.token_endpoint_auth_method, ...document.token_endpoint_auth_methods_supported].includes("none")) {
    throw unusable("it must offer the token endpoint authentication method none.");
  }
  return publicClient(clientId, document.redirect_uris, document.client_name);
}
