// The client's session id is the server's own, encrypted for one user and one connector. So nothing is stored, an id
// opens for nobody else, and a wrong one is refused before any call to storage.
import { CompactEncrypt, compactDecrypt } from "jose";
import { deriveKey } from "../../platform/derived-keys.ts";
import { sha256Hex } from "../../platform/ids.ts";
import type { Context } from "../../registry/core/caller.ts";

export interface ServerSession {
  /** The connector's `serverId` when the session began. */
  serverId: string;
  /** The server's own id for it. */
  id: string;
}

const keyFor = async (secret: string, { caller }: Context, connector: string): Promise<Uint8Array> =>
  deriveKey(secret, `connector session ${connector} ${await sha256Hex(caller.userId)}`);

export async function encryptSession(context: Context, connector: string, session: ServerSession): Promise<string> {
  const key = await keyFor(context.config.LINK_SIGNING_KEYS[0] as string, context, connector);
  const message = new CompactEncrypt(new TextEncoder().encode(JSON.stringify(session)));
  return message.setProtectedHeader({ alg: "dir", enc: "A256GCM" }).encrypt(key);
}

/** Returns undefined for an id that was not given to this user for this connector. */
export async function decryptSession(
  context: Context,
  connector: string,
  clientsId: string,
): Promise<ServerSession | undefined> {
  for (const secret of context.config.LINK_SIGNING_KEYS) {
    const key = await keyFor(secret, context, connector);
    const opened = await compactDecrypt(clientsId, key, { keyManagementAlgorithms: ["dir"] }).catch(() => undefined);
    if (opened) return JSON.parse(new TextDecoder().decode(opened.plaintext));
  }
  return undefined;
}
