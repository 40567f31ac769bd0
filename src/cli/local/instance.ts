import { createHash, randomUUID } from "node:crypto";
import { join, resolve } from "node:path";
import { hostAdmittedBy } from "../../platform/settings/allowed-hosts.ts";
import { isInMaintenance } from "../../platform/settings.ts";
import { CliError, warn } from "../cli-error.ts";
import { newApiKey, newSigningSecret } from "../secrets.ts";
import { checkSettings, type Settings } from "../settings.ts";
import { readWranglerConfig } from "../wrangler-config.ts";
import { forgetRun, lockStateDir } from "./lock.ts";
import { recordRun } from "./run.ts";
import { type Runtime, type RuntimeOptions, startRuntime } from "./runtime.ts";
import { createStateDir, ensureStateFile, readStateFile, type StateFile, writeStateFile } from "./state.ts";

export interface LocalInstanceOptions
  extends Pick<RuntimeOptions, "port" | "settings" | "extraWorkers" | "inspectorPort" | "onLog"> {
  stateDir: string;
  isBackground?: boolean;
}

export interface LocalInstance extends Runtime {
  adminKey: string;
  adminKeyFile: string;
  clientKey: string;
  /** For each revoked bootstrap key, a message that says how to get a new one. */
  revoked: Partial<Record<"admin-key" | "client-key", string>>;
}

const LOOPBACK_NAMES = "127.0.0.1,localhost,[::1]";

/** Fills in what the user left unset. The key files always hold the keys in force: the command line reads them. */
function completeSettings(dir: string, settings: Settings) {
  const key = (file: StateFile, given: string | undefined): string =>
    given ? writeStateFile(dir, file, given) : ensureStateFile(dir, file, newApiKey);
  return {
    ...settings,
    ALLOWED_HOSTS: settings.ALLOWED_HOSTS ?? LOOPBACK_NAMES,
    LINK_SIGNING_KEYS: settings.LINK_SIGNING_KEYS ?? ensureStateFile(dir, "signing-secret", newSigningSecret),
    AUDIT_SIGNING_KEY: settings.AUDIT_SIGNING_KEY ?? ensureStateFile(dir, "audit-secret", newSigningSecret),
    ENCRYPTION_KEY: settings.ENCRYPTION_KEY ?? ensureStateFile(dir, "encryption-secret", newSigningSecret),
    ADMIN_API_KEY: key("admin-key", settings.ADMIN_API_KEY),
    CLIENT_API_KEY: key("client-key", settings.CLIENT_API_KEY),
  };
}

/** Calls /readyz with a host name that the Worker accepts, which need not be a loopback name. */
async function checkReady(runtime: Runtime, allowedHosts: string): Promise<void> {
  const host = hostAdmittedBy(/[^\s,]+/.exec(allowedHosts.toLowerCase())?.[0] ?? "*");
  const response = await runtime.miniflare.dispatchFetch(`http://${host}/readyz`);
  const body = (await response.text()).replace(/\s+/g, " ").slice(0, 500);
  if (response.status !== 200) throw new CliError(`the Worker is not ready: /readyz says ${response.status} ${body}`);
}

/** Finds revoked bootstrap keys, so that the start-up message does not offer them as working keys. */
async function findRevoked({ database }: Runtime, dir: string, given: Settings): Promise<LocalInstance["revoked"]> {
  const revoked: LocalInstance["revoked"] = {};
  for (const [file, setting] of [
    ["admin-key", "ADMIN_API_KEY"],
    ["client-key", "CLIENT_API_KEY"],
  ] as const) {
    const hash = createHash("sha256")
      .update(readStateFile(dir, file) ?? "")
      .digest("hex");
    if (!(await database.prepare("SELECT revokedAt FROM apiKeys WHERE hash = ?").bind(hash).first("revokedAt")))
      continue;
    const remedy = given[setting] ? `give ${setting} a new value` : `delete ${join(dir, file)}`;
    revoked[file] = `The bootstrap ${file.replace("-", " ")} was revoked. For a new one, ${remedy} and start again.`;
  }
  return revoked;
}

/** Everything that `serve` does: checks the settings, takes the state folder and runs the Worker until it is ready. */
export async function startLocalInstance(options: LocalInstanceOptions): Promise<LocalInstance> {
  checkSettings(options.settings, false);
  const dir = resolve(options.stateDir);
  createStateDir(dir);
  const unlock = lockStateDir(dir);
  const forget = (): void => forgetRun(dir);
  process.once("exit", forget);

  let runtime: Runtime | undefined;
  const stop = async (): Promise<void> => {
    process.off("exit", forget);
    forget();
    await runtime?.stop();
    unlock();
  };
  try {
    const settings = completeSettings(dir, options.settings);
    checkSettings(settings, false);
    const config = readWranglerConfig();
    runtime = await startRuntime({
      ...options,
      config,
      settings,
      runSecret: recordRun(dir, options.isBackground ?? false).secret,
      dataDir: join(dir, "data"),
      // Miniflare's internal port serves R2 objects to whoever knows the bucket's name, so the name is a secret.
      bucketName: ensureStateFile(dir, "bucket-name", randomUUID),
    });
    if (isInMaintenance(settings)) warn("MAINTENANCE is set, so only `admin evidence pull` is served");
    else await checkReady(runtime, settings.ALLOWED_HOSTS);
    writeStateFile(dir, "port", new URL(runtime.url).port);
    writeStateFile(dir, "url", runtime.url);
    const keys = { adminKey: settings.ADMIN_API_KEY, clientKey: settings.CLIENT_API_KEY };
    return {
      ...runtime,
      ...keys,
      revoked: await findRevoked(runtime, dir, options.settings),
      adminKeyFile: join(dir, "admin-key"),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
