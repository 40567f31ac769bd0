import { afterAll } from "vitest";
import { clientsOf } from "./clients.ts";
import { startInstance } from "./instance.ts";
import { startIssuer } from "./issuer.ts";

/** A real issuer and an instance that trusts it, until the file's tests end. Await it at the top of the file. */
export async function useOidcInstance(settings = {}) {
  const issuer = await startIssuer();
  afterAll(() => issuer.close());
  const instance = await startInstance({ settings: { ...issuer.settings, ...settings } });
  afterAll(() => instance.dispose());
  const clients = clientsOf(instance);

  /** Someone with an access token, by default a new user. The other options are `tokenFor`'s. */
  async function newPerson({ userId = crypto.randomUUID(), ...options } = {}) {
    const token = await issuer.tokenFor(userId, options);
    return { userId, token, ...clients.as(token) };
  }
  return { issuer, instance, newPerson, ...clients };
}
