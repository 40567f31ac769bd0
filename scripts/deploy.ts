import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { CliError, warn } from "../src/cli/cli-error.ts";
import { splitWorker } from "../src/cli/local/bundle.ts";
import { WORKING_STATE_DIR } from "../src/cli/local/state.ts";
import { PACKAGE_ROOT } from "../src/cli/package-root.ts";
import { readSettingsFile, type Settings } from "../src/cli/settings.ts";
import { readWranglerConfig } from "../src/cli/wrangler-config.ts";
import { REGION_NAMES, REGIONS, type Region } from "../src/platform/settings/regions.ts";
import { ConfigError, isOAuthServer } from "../src/platform/settings.ts";
import {
  ensureDatabase,
  ensurePrivateBucket,
  findDatabase,
  listSecrets,
  liveBindings,
  liveMessage,
} from "./deploy/account.ts";
import { AS_BUILT, buildBundle, writeWorker } from "./deploy/bundle.ts";
import { readLastDeploy, writeLastDeploy } from "./deploy/last-deploy.ts";
import { applyMigrations } from "./deploy/migrations.ts";
import { ensureNamespace, OAUTH_BINDING, planOAuth } from "./deploy/oauth.ts";
import { readersName, writeReaders } from "./deploy/readers.ts";
import { clearingRemoved, generateSecrets, planSettings } from "./deploy/settings.ts";
import { Wrangler } from "./deploy/wrangler.ts";

interface DeployFlags {
  dryRun?: boolean;
  envFile?: string;
  /** False for --no-domain. */
  domain?: string | false;
  region?: Region;
  ai?: boolean;
  oauth?: boolean;
  state: string;
}

function parseDomain(text: string): string {
  const url = URL.parse(text.includes("://") ? text.trim() : `https://${text.trim()}`);
  if (!url?.hostname.includes(".") || url.href !== `${url.protocol}//${url.hostname}/`) {
    throw new InvalidArgumentError("It must be a host name such as files.example.com.");
  }
  return url.hostname;
}

interface Storage {
  databaseId?: string;
  namespaceId?: string;
}

/** Writes wrangler.jsonc plus this deployment's values for wrangler, and returns the text. */
function writeConfig(
  wrangler: Wrangler,
  flags: DeployFlags,
  vars: Settings,
  { databaseId, namespaceId }: Storage = {},
): string {
  const base = readWranglerConfig();
  const [database] = base.d1_databases;
  // Without this flag, a host in the Worker's own zone is reached directly, past its security settings.
  const isStrictlyPublic = base.compatibility_flags.includes("global_fetch_strictly_public");
  const text = JSON.stringify({
    ...base,
    ...AS_BUILT,
    d1_databases: [
      { ...database, database_id: databaseId, migrations_dir: join(PACKAGE_ROOT, database.migrations_dir) },
    ],
    services: [{ binding: "READERS", service: readersName(base) }],
    vars: { ...base.vars, ...vars, PUBLIC_NETWORK: isStrictlyPublic ? "global" : "" },
    ...(flags.region && { placement: { region: REGIONS[flags.region] } }),
    ...(namespaceId && { kv_namespaces: [{ binding: OAUTH_BINDING, id: namespaceId }] }),
    ...(flags.ai && { ai: { binding: "AI" } }),
    ...(flags.domain && { routes: [{ pattern: flags.domain, custom_domain: true }] }),
  });
  writeFileSync(wrangler.configFile, text);
  return text;
}

/** Names the code and configuration, wherever the checkout lies. It becomes the version's message. */
function fingerprint(bundleHash: string, config: string): string {
  const portable = config.replaceAll(JSON.stringify(PACKAGE_ROOT).slice(1, -1), "");
  return `npm run deploy ${createHash("sha256").update(bundleHash).update(portable).digest("hex").slice(0, 32)}`;
}

async function upload(wrangler: Wrangler, message: string, secrets: Settings, workerExists: boolean): Promise<void> {
  const args = ["deploy", "--message", message];
  if (Object.keys(secrets).length > 0) {
    const file = join(wrangler.dir, "secrets.json");
    writeFileSync(file, JSON.stringify(secrets), { mode: 0o600 });
    return wrangler.show([...args, "--secrets-file", file]);
  }
  if (!workerExists || liveMessage(wrangler) !== message) return wrangler.show(args);
  console.log("   This version is live already.");
  // They are set after the upload, so an earlier run may have stopped short of them.
  return wrangler.show(["triggers", "deploy"]);
}

/** wrangler does both unasked: the first wherever it has no terminal, the second always. */
function warnOfDomain(domain: string, keepsWorkersDev: boolean): void {
  warn(`--domain replaces any DNS record or other Worker at ${domain}. Only on a terminal does wrangler ask first`);
  if (keepsWorkersDev) return;
  warn(
    '--domain turns the workers.dev address off, and with it the links and clients that use it. To keep it, add "workers_dev": true to wrangler.jsonc',
  );
}

async function deploy(wrangler: Wrangler, flags: DeployFlags): Promise<void> {
  const base = readWranglerConfig();
  const { name, d1_databases, r2_buckets, ai, workers_dev } = base;
  const [{ binding, database_name, database_id, migrations_dir }] = d1_databases;
  const [{ bucket_name }] = r2_buckets;
  const settings = flags.envFile ? readSettingsFile(flags.envFile) : {};
  if (flags.domain) warnOfDomain(flags.domain, workers_dev === true);
  const stateOf = (id: string): string => join(flags.state, "deployed", id);
  // wrangler needs a configuration for any command.
  writeConfig(wrangler, flags, {});
  const foundId = flags.dryRun ? undefined : (database_id ?? findDatabase(wrangler, database_name));
  const last = foundId === undefined ? undefined : readLastDeploy(stateOf(foundId));
  flags.domain ??= last?.domain;
  flags.ai ??= last?.ai;
  if (flags.domain) settings.PUBLIC_URL ??= `https://${flags.domain}`;
  flags.region ??= REGION_NAMES.find((region) => region === settings.LOCATION_HINT) ?? last?.region;
  if (flags.region) settings.LOCATION_HINT = flags.region;
  if (flags.oauth !== undefined) settings.OAUTH_SERVER = String(flags.oauth);
  const namespace = isOAuthServer(settings) ? `, and the KV namespace ${name}-oauth` : "";

  const steps = [
    "Check the settings and build the bundles",
    `Find or create the D1 database ${database_name}`,
    `Find or create the private R2 bucket ${bucket_name}${namespace}`,
    `Deploy the Worker ${readersName(base)}, which parses files, unless this version is live`,
    "Apply pending migrations",
    "Add missing secrets, and those that were changed in the env file",
    `Deploy the Worker ${name}, unless this version is live`,
  ].map((step, index) => `${index + 1}. ${step}`);
  const nextStep = (): void => console.log(steps.shift());

  nextStep();
  writeWorker(wrangler, await splitWorker(base));
  const readers = await writeReaders(wrangler);
  const existing = flags.dryRun ? undefined : listSecrets(wrangler);
  const { vars, secrets, secretHashes } = planSettings(settings, existing ?? [], Boolean(flags.ai || ai), last);
  // A run without an env file leaves the variables as they are, except the one that --domain had set.
  const varsBefore = last?.vars ?? [];
  const removable = flags.envFile ? varsBefore : last?.domain ? ["PUBLIC_URL"] : [];
  const newVars = { ...clearingRemoved(removable, vars), ...vars };
  const oauth = planOAuth(existing ? liveBindings(wrangler) : [], newVars);
  const bundleHash = buildBundle(wrangler, "Bundle size");
  const readersHash = buildBundle(readers.wrangler, "The readers' bundle");
  if (flags.dryRun) {
    console.log(`A real run goes on to:\n${steps.join("\n")}\nDry run: nothing was sent to Cloudflare.`);
    return;
  }

  nextStep();
  const databaseId = database_id ?? ensureDatabase(wrangler, database_name, flags.region);
  nextStep();
  ensurePrivateBucket(wrangler, bucket_name, flags.region);
  const namespaceId = oauth.boundId ?? (oauth.isOn ? ensureNamespace(wrangler, `${name}-oauth`) : undefined);
  const storage = { databaseId, namespaceId };
  nextStep();
  const hasReaders = listSecrets(readers.wrangler) !== undefined;
  await upload(readers.wrangler, fingerprint(readersHash, readers.config), {}, hasReaders);
  nextStep();
  const config = writeConfig(wrangler, flags, vars, storage);
  applyMigrations(wrangler, binding, join(PACKAGE_ROOT, migrations_dir));
  nextStep();
  const taken = [...(existing ?? []), ...Object.keys(secrets)];
  const generated = generateSecrets(taken, stateOf(databaseId));
  nextStep();
  writeConfig(wrangler, flags, newVars, storage);
  await upload(wrangler, fingerprint(bundleHash, config), { ...secrets, ...generated }, existing !== undefined);
  writeLastDeploy(stateOf(databaseId), {
    domain: flags.domain || undefined,
    region: flags.region,
    ai: flags.ai,
    // What --oauth has set must outlast an env file that does not mention it.
    vars: [...new Set([...(flags.envFile ? [] : varsBefore), ...Object.keys(vars)])].filter(
      (variable) => variable !== "OAUTH_SERVER" || flags.oauth === undefined,
    ),
    secrets: secretHashes,
  });
}

const program = new Command("npm run deploy --")
  .description("Deploys the registry to the Cloudflare account that wrangler is logged in to.")
  .option("--dry-run", "print the steps and build the bundle, without an account")
  .option("--env-file <file>", "settings of the deployed Worker; .env and the environment are not read")
  .option("--domain <host>", "serve at this custom domain, which is then the default PUBLIC_URL", parseDomain)
  .option("--no-domain", "forget the domain of the last deploy")
  .addOption(
    new Option("--region <hint>", "put D1, R2, the Durable Objects and the Worker there").choices(REGION_NAMES),
  )
  .option("--ai", "bind Workers AI, for the workers-ai models")
  .option("--no-ai", "drop the binding that the last deploy had")
  .option("--oauth", "make the registry its own OAuth server: set OAUTH_SERVER, and bind a KV namespace")
  .option("--no-oauth", "turn that off again")
  .option("--state <dir>", "folder in which generated secrets and these options are saved", WORKING_STATE_DIR)
  .parse();

// npm keeps a flag that comes without the `--` before it, and a dry run must never turn into a real one.
const flags = program.opts<DeployFlags>();
flags.dryRun ||= process.env.npm_config_dry_run === "true";

mkdirSync(join(PACKAGE_ROOT, ".wrangler"), { recursive: true });
const workDir = mkdtempSync(join(PACKAGE_ROOT, ".wrangler", "deploy-"));
process.once("exit", () => rmSync(workDir, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

try {
  await deploy(new Wrangler(workDir), flags);
} catch (error) {
  if (!(error instanceof CliError || error instanceof ConfigError)) throw error;
  program.error(`error: ${error.message}`);
}
