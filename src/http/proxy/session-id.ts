// The client's session id is the server's own, encrypted for one user and one connector. So nothing is stored, and an
// id opens for nobody else.
import { CompactEncrypt, compactDecrypt } from "jose";
import { deriveKey } from "../../platform/derived-keys.ts";
import { sha256Hex } from "../../platform/ids.ts";
import type { OpenConnector } from "../../registry/connectors/open.ts";
import type { Context } from "../../registry/core/caller.ts";

async function keysFor({ config, caller }: Context, { serverId }: OpenConnector): Promise<Uint8Array[]> {
  const purpose = `connector session ${serverId} ${await sha256Hex(caller.userId)}`;
  return Promise.all(config.LINK_SIGNING_KEYS.map((secret) => deriveKey(secret, purpose)));
}

export async function clientsSessionId(context: Context, connector: OpenConnector, servers: string): Promise<string> {
  const [key] = await keysFor(context, connector);
  const message = new CompactEncrypt(new TextEncoder().encode(servers));
  return message.setProtectedHeader({ alg: "dir", enc: "A256GCM" }).encrypt(key as Uint8Array);
}

/** Returns undefined for an id that was not given to this user for this connector. */
export async function serversSessionId(
  context: Context,
  connector: OpenConnector,
  clients: string,
): Promise<string | undefined> {
  for (const key of await keysFor(context, connector)) {
    const opened = await compactDecrypt(clients, key, { keyManagementAlgorithms: ["dir"] }).catch(() => undefined);
    if (opened) return new TextDecoder().decode(opened.plaintext);
  }
  return undefined;
}
