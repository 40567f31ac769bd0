import { decrypt, encrypt } from "../../../platform/encryption.ts";
import type { Config } from "../../../platform/settings.ts";

// A stored offline token opens with a signing key or with the console's client secret. Each check encrypts it again
// under the current secrets.

/** It names the issuer and the client, so a token is never sent to another issuer than its own. */
const purposeOf = (config: Config): string => `offline token ${config.OIDC_ISSUER} ${config.OIDC_CLIENT_ID}`;

const secretsOf = (config: Config, signingKeys: string[]): string[] =>
  signingKeys.concat(config.OIDC_CLIENT_SECRET || []);

export const encryptToken = (config: Config, token: string): Promise<string> =>
  encrypt(token, secretsOf(config, config.LINK_SIGNING_KEYS.slice(0, 1)), purposeOf(config));

/** Returns undefined if none of the current secrets opens it. */
export const decryptToken = (config: Config, stored: string): Promise<string | undefined> =>
  decrypt(stored, secretsOf(config, config.LINK_SIGNING_KEYS), purposeOf(config));
