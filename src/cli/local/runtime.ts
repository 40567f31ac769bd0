import type { ChildProcess } from "node:child_process";
import { subscribe } from "node:diagnostics_channel";
import { join } from "node:path";
import { Cron } from "croner";
import { Log, LogLevel, Miniflare, type MiniflareOptions } from "miniflare";
import { tether } from "../../../scripts/bootstrap/processes.js";
import { CliError, codeOf, messageOf, warn } from "../cli-error.ts";
import { PACKAGE_ROOT } from "../package-root.ts";
import type { Settings } from "../settings.ts";
import type { WranglerConfig } from "../wrangler-config.ts";
import { loadReaders, loadWorker } from "./bundle.ts";
import { applyMigrations, type LocalDatabase } from "./migrate.ts";
import { HOST } from "./port.ts";
import {
  type LocalWorker,
  oauthBindings,
  PUBLIC_ENTRYPOINT,
  readersOptions,
  serviceBindings,
  settingBindings,
  storageBindings,
  workerOptions,
} from "./worker-options.ts";

export interface RuntimeOptions {
  config: WranglerConfig;
  /** In place of the registry's own Worker. */
  script?: LocalWorker["script"];
  port: number;
  dataDir: string;
  bucketName: string;
  settings: Settings;
  /** With it, the instance proves that it is this folder's. */
  runSecret?: string;
  /** More Workers in the same workerd, with the same D1, R2 and settings: a benchmark's baselines. */
  extraWorkers?: LocalWorker[];
  inspectorPort?: number;
  /** Takes each line that the Workers log. The default prints it. */
  onLog?: (line: string) => void;
}

export interface Runtime {
  url: string;
  miniflare: Miniflare;
  database: LocalDatabase;
  urlOf(workerName: string): Promise<string>;
  stop(): Promise<void>;
}

// Miniflare ends workerd on every signal that can be caught. This covers SIGKILL.
subscribe("child_process", (message) => {
  const child = (message as { process: ChildProcess }).process;
  child.once("spawn", () => {
    if (child.spawnfile.includes("workerd")) tether(child, "KILL");
  });
});

function instanceOptions(options: RuntimeOptions): Omit<MiniflareOptions, "workers"> {
  const { onLog = console.log } = options;
  return {
    host: HOST,
    port: 0,
    inspectorPort: options.inspectorPort,
    resourcePersistencePath: options.dataDir,
    cf: false,
    enableDevRegistry: false,
    logRequests: false,
    log: new Log(LogLevel.WARN),
    // The runtime's own messages may quote a URL.
    handleStructuredLogs: ({ message }: { message: string }) => onLog(message.replace(/token=[\w%.~-]+/g, "token=…")),
  };
}

function scheduleCrons(miniflare: Miniflare, config: WranglerConfig): Cron[] {
  const fire = async (cron: string): Promise<void> => {
    const worker = await miniflare.getWorker(config.name);
    const { outcome } = await worker.scheduled({ cron, scheduledTime: new Date() });
    if (outcome !== "ok") throw new Error(outcome);
  };
  const report = (error: unknown): void => warn(`the scheduled clean-up failed: ${messageOf(error)}`);
  const asOnCloudflare = { timezone: "UTC", alternativeWeekdays: true };
  return config.triggers.crons.map(
    (cron) => new Cron(cron, { ...asOnCloudflare, protect: true, catch: report }, () => fire(cron)),
  );
}

function explain(error: unknown, port: number): unknown {
  const advice = "choose another with --port";
  if (codeOf(error) === "ERR_ADDRESS_IN_USE") return new CliError(`port ${port} is already in use; ${advice}`);
  if (/bind\(.*Permission denied/.test(messageOf(error))) return new CliError(`port ${port} is reserved; ${advice}`);
  return error;
}

/** Runs the Worker in workerd, on a migrated database, with its cron triggers. */
export async function startRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { config, port, extraWorkers = [] } = options;
  const [{ binding, migrations_dir }] = config.d1_databases;
  const storage = storageBindings(config, options.bucketName);
  const shared = { ...storage, ...settingBindings({ ...options.settings, RUN_SECRET: options.runSecret ?? "" }) };

  // An empty Worker holds the database while it is migrated, so that no request or alarm meets an old schema.
  const migrator = workerOptions(config, { name: "migrator", script: "export default {}", port: 0 }, storage);
  const miniflare = new Miniflare({ ...instanceOptions(options), workers: [{ config: migrator.config }] });
  try {
    // In a checkout, bundling takes as long as all the rest.
    const [script, readers] = await Promise.all([
      options.script ?? loadWorker(config),
      loadReaders(config),
      miniflare
        .getD1Database(binding)
        .then((database) => applyMigrations(database, join(PACKAGE_ROOT, migrations_dir))),
    ]);
    await miniflare.setOptions({
      ...instanceOptions(options),
      workers: [
        workerOptions(
          config,
          { name: config.name, script, port },
          { ...shared, ...serviceBindings(config), ...oauthBindings(options.settings) },
        ),
        readersOptions(config, readers),
        ...extraWorkers.map((worker) => workerOptions(config, worker, shared)),
      ],
    });
    const urlOf = async (name: string): Promise<string> =>
      (await miniflare.unsafeGetDirectURL(name, PUBLIC_ENTRYPOINT)).origin;
    const url = await urlOf(config.name);
    const database = await miniflare.getD1Database(binding);
    const crons = scheduleCrons(miniflare, config);
    const stop = async (): Promise<void> => {
      for (const cron of crons) cron.stop();
      await miniflare.dispose();
    };
    return { url, miniflare, database, urlOf, stop };
  } catch (error) {
    await miniflare.dispose().catch(() => undefined);
    throw explain(error, port);
  }
}
