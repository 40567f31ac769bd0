import { errors, jwtVerify, SignJWT } from "jose";
import type { Visit } from "./visit.ts";

// What the console hands a browser and later trusts again: its cookies, and a counted bulk revocation.

export type Purpose = "session" | "sign-in" | "oidc" | "notice" | "bulk";

const encoder = new TextEncoder();

/** Each purpose has a key of its own, and none is the key that signs links. */
async function keyFor(secret: string, purpose: Purpose): Promise<Uint8Array> {
  const material = await crypto.subtle.importKey("raw", encoder.encode(secret), "HKDF", false, ["deriveBits"]);
  const info = encoder.encode(`artifact-registry console ${purpose}`);
  const derivation = { name: "HKDF", hash: "SHA-256", salt: new Uint8Array(), info };
  return new Uint8Array(await crypto.subtle.deriveBits(derivation, material, 256));
}

export async function seal(c: Visit, purpose: Purpose, content: unknown, lifeSeconds: number): Promise<string> {
  const [secret] = c.var.services.config.LINK_SIGNING_KEYS as [string];
  return new SignJWT({ content })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime(Math.floor(Date.now() / 1000) + lifeSeconds)
    .sign(await keyFor(secret, purpose));
}

/** What was sealed for this purpose, unless it was altered or has expired. */
export async function unseal<Content>(c: Visit, purpose: Purpose, sealed?: string): Promise<Content | undefined> {
  if (!sealed) return undefined;
  const checks = { algorithms: ["HS256"], currentDate: new Date(Date.now()) };
  for (const secret of c.var.services.config.LINK_SIGNING_KEYS) {
    try {
      return (await jwtVerify<{ content: Content }>(sealed, await keyFor(secret, purpose), checks)).payload.content;
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
    }
  }
  return undefined;
}
