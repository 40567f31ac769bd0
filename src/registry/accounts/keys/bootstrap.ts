import { sql } from "drizzle-orm";
import { USER_SCOPES } from "../../../contract/scopes.ts";
import { allOf, equals } from "../../../platform/db/conditions.ts";
import { apiKeys } from "../../../platform/db/schema.ts";
import { update } from "../../../platform/db/statements.ts";
import { newId, sha256Hex } from "../../../platform/ids.ts";
import type { Services } from "../../../platform/services.ts";
import type { Config } from "../../../platform/settings.ts";
import { asSystem } from "../../core/caller.ts";
import { Change } from "../../core/change.ts";
import { approvedBy } from "./approved.ts";
import { insertKey } from "./insert.ts";

const BOOTSTRAP_USER = "bootstrap-admin";

const BOOTSTRAP_KEYS = [
  { setting: "ADMIN_API_KEY", name: "Bootstrap admin key", scopes: [...USER_SCOPES, "admin"] },
  { setting: "CLIENT_API_KEY", name: "Bootstrap client key", scopes: USER_SCOPES },
] as const;

type Hashes = Record<(typeof BOOTSTRAP_KEYS)[number]["setting"], string | undefined>;

/** The hash of each bootstrap key that is set, by its setting. */
export const bootstrapHashes = async ({ ADMIN_API_KEY, CLIENT_API_KEY }: Config): Promise<Hashes> => ({
  ADMIN_API_KEY: ADMIN_API_KEY && (await sha256Hex(ADMIN_API_KEY)),
  CLIENT_API_KEY: CLIENT_API_KEY && (await sha256Hex(CLIENT_API_KEY)),
});

/**
 * Creates rows for the keys in the settings, so that they can be listed and revoked like any other. A revoked key stays
 * revoked, and a key that is no longer in its setting is revoked here, with its OAuth grants. A
 * newer key is never revoked in favour of an older one: during a deployment, an isolate with the old setting would
 * otherwise lock the admin out.
 */
export async function registerBootstrapKeys(services: Services): Promise<void> {
  const hashes = await bootstrapHashes(services.config);
  const system = asSystem(services);
  const change = new Change(system);
  await system.db.batch(
    BOOTSTRAP_KEYS.flatMap(({ setting, name, scopes }) => {
      const hash = hashes[setting];
      const currentRow = sql`(SELECT rowid FROM ${apiKeys} WHERE ${equals(apiKeys.hash, hash ?? "")})`;
      const isOurs = equals(apiKeys.userId, BOOTSTRAP_USER);
      const isOlder = sql`${apiKeys.setting} = ${setting} AND coalesce(rowid < ${currentRow}, 1)`;
      const replaced = sql`${isOurs} AND ${apiKeys.revokedAt} IS NULL
        AND (${isOlder} OR ${approvedBy(allOf(isOurs, isOlder))})`;
      const key = { id: newId("key"), userId: BOOTSTRAP_USER, name, scopes: scopes.join(" "), setting };
      return [
        change.record("key.revoked", "apiKeys", replaced, { reason: `${setting} changed` }),
        update(apiKeys, { revokedAt: change.at }, replaced),
        ...(hash ? insertKey(change, { ...key, hash }) : []),
      ];
    }),
  );
}
