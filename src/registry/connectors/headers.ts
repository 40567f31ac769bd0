import { sql } from "drizzle-orm";
import { allOf, equals } from "../../platform/db/conditions.ts";
import { type ConnectorRow, connectors, NO_HEADERS } from "../../platform/db/connector-schema.ts";
import { selectAll, update } from "../../platform/db/statements.ts";
import { deriveKey } from "../../platform/derived-keys.ts";
import { decrypt, encrypt } from "../../platform/encryption.ts";
import type { Services } from "../../platform/services.ts";
import type { Config } from "../../platform/settings.ts";

// A connector's headers are encrypted so that either ENCRYPTION_KEY or a signing key can decrypt them. After one is
// replaced the other still does, and the next call or sweep encrypts them again under the current pair.

export type StoredHeaders = Record<string, string>;
type Destination = Pick<ConnectorRow, "id" | "url">;

/** Goes into the key, so headers can't be decrypted in another connector's row, or once the URL has another origin. */
const purposeOf = ({ id, url }: Destination): string => `connector headers ${id} ${new URL(url).origin}`;

const secretsOf = (config: Config, signingKeys: string[]): string[] => signingKeys.concat(config.ENCRYPTION_KEY ?? []);
const currentSecrets = (config: Config): string[] => secretsOf(config, config.LINK_SIGNING_KEYS.slice(0, 1));

/** Stored as `encryptedWith`, to find the rows that were encrypted under earlier secrets. */
const currentFingerprint = async (config: Config): Promise<string> =>
  (await deriveKey(currentSecrets(config).join(), "connector fingerprint")).toHex();

export async function encryptHeaders(
  config: Config,
  destination: Destination,
  headers: StoredHeaders,
): Promise<Pick<ConnectorRow, "headerNames" | "headers" | "encryptedWith">> {
  const names = Object.keys(headers);
  if (names.length === 0) return NO_HEADERS;
  return {
    headerNames: JSON.stringify(names),
    headers: await encrypt(JSON.stringify(headers), currentSecrets(config), purposeOf(destination)),
    encryptedWith: await currentFingerprint(config),
  };
}

/** Returns undefined if none of the configured secrets decrypts them. */
export async function decryptHeaders(config: Config, row: ConnectorRow): Promise<StoredHeaders | undefined> {
  if (row.headers === null) return {};
  const text = await decrypt(row.headers, secretsOf(config, config.LINK_SIGNING_KEYS), purposeOf(row));
  return text === undefined ? undefined : (JSON.parse(text) as StoredHeaders);
}

/** Re-encrypts the headers that are under earlier secrets. It skips a row whose headers changed after it was read. */
export async function renewEncryption({ config, db }: Services, rows: ConnectorRow[]): Promise<void> {
  const fingerprint = await currentFingerprint(config);
  const renewals = [];
  for (const row of rows) {
    if (row.headers === null || row.encryptedWith === fingerprint) continue;
    const headers = await decryptHeaders(config, row);
    if (!headers) continue;
    const isUnchanged = allOf(equals(connectors.name, row.name), equals(connectors.headers, row.headers));
    renewals.push(update(connectors, await encryptHeaders(config, row, headers), isUnchanged));
  }
  await db.unconditional.batch(renewals);
}

export async function renewAllEncryption(services: Services): Promise<void> {
  const isStale = sql`${connectors.encryptedWith} != ${await currentFingerprint(services.config)}`;
  await renewEncryption(services, await services.db.all(selectAll(connectors, sql`WHERE ${isStale}`)));
}
