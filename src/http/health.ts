import { sql } from "drizzle-orm";
import journal from "../../migrations/meta/_journal.json";
import { RegistryError } from "../contract/errors.ts";
import { exists } from "../platform/db/conditions.ts";
import { select } from "../platform/db/statements.ts";
import type { Services } from "../platform/services.ts";
import type { Config } from "../platform/settings.ts";
import { PRODUCT } from "../platform/version.ts";
import { probeWrites } from "../platform/write-probe.ts";
import { registerBootstrapKeys } from "../registry/accounts/keys/bootstrap.ts";
import { databaseUse, databaseWarning } from "../registry/core/database-use.ts";
import type { Http } from "./app-env.ts";

const REQUIRED_BINDINGS = ["DB", "IMAGE_ARTIFACTS", "USER_OBJECTS", "FETCH_LOGS", "AUDIT_READERS", "WEBHOOKS"] as const;

const notReady = (cause: string): RegistryError => new RegistryError("unavailable", `Not ready: ${cause}.`);

async function checkMigrations({ db }: Services): Promise<void> {
  const hasLedger = select({ exists: exists(sql`sqlite_master`, sql`name = 'd1_migrations'`) });
  const ledger = await db.with({ anyRelease: true }).first(hasLedger);
  const applied = ledger?.exists ? await db.all(select({ name: sql<string>`name` }, sql`FROM d1_migrations`)) : [];
  const pending = journal.entries.find(({ tag }) => !applied.some(({ name }) => name === `${tag}.sql`));
  if (pending) throw notReady(`the migration ${pending.tag} has not been applied; npm run deploy applies it`);
}

const configsInForce = new WeakSet<Config>();

/**
 * Answers 200 if the settings are valid and the database and the bucket accept writes. It does not check the issuer,
 * since links work without one.
 */
export async function readiness(c: Http): Promise<Response> {
  const { services } = c.var;
  const { config, env } = services;
  const missing = REQUIRED_BINDINGS.find((name) => !env[name]);
  if (missing) throw notReady(`the binding ${missing} is missing`);
  if (config.OAUTH_SERVER && !env.OAUTH_KV) throw notReady("the binding OAUTH_KV is missing; deploy with --oauth");
  await Promise.all([checkMigrations(services), services.objects.exists("readyz")]);
  await probeWrites(services);
  if (!configsInForce.has(config)) {
    // Revoke a replaced bootstrap key now, without waiting for the new key's first use.
    await registerBootstrapKeys(services);
    configsInForce.add(config);
  }
  const features = {
    oidc: config.OIDC_ISSUER !== undefined,
    oauthServer: config.OAUTH_SERVER,
    consoleSignIn: config.OIDC_CLIENT_ID !== undefined,
    previews: env.IMAGES !== undefined,
    signedAudit: config.AUDIT_SIGNING_KEY !== undefined,
    webhook: config.WEBHOOK_URL !== undefined,
  };
  return Response.json(
    { status: "ready", version: PRODUCT.version, features, warning: databaseWarning(databaseUse(services)) },
    { headers: { "Cache-Control": "no-store" } },
  );
}
