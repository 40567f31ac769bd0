import { errors, GeneralEncrypt, generalDecrypt } from "jose";
import { deriveKey } from "./derived-keys.ts";

// Encrypts other services' credentials for the database. Any one of several secrets opens the result, so it survives
// the replacement of a secret, even without an overlap. It opens only for the purpose that it was encrypted for.

export async function encrypt(text: string, secrets: string[], purpose: string): Promise<string> {
  const message = new GeneralEncrypt(new TextEncoder().encode(text)).setProtectedHeader({ enc: "A256GCM" });
  for (const secret of secrets) {
    message.addRecipient(await deriveKey(secret, purpose)).setUnprotectedHeader({ alg: "A256KW" });
  }
  return JSON.stringify(await message.encrypt());
}

/** Returns undefined if none of `secrets` opens it. */
export async function decrypt(stored: string, secrets: string[], purpose: string): Promise<string | undefined> {
  for (const secret of secrets) {
    try {
      const { plaintext } = await generalDecrypt(JSON.parse(stored), await deriveKey(secret, purpose));
      return new TextDecoder().decode(plaintext);
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
    }
  }
  return undefined;
}
