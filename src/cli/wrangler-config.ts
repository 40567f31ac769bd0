import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CliError, messageOf } from "./cli-error.ts";
import { PACKAGE_ROOT } from "./package-root.ts";
import { parseJsonFile } from "./setup/edit/json.ts";

/** The part of wrangler.jsonc that the local runtime and the deploy script read. */
export interface WranglerConfig {
  name: string;
  account_id?: string;
  main: string;
  compatibility_date: string;
  compatibility_flags: string[];
  rules: { type: string; globs: string[] }[];
  limits?: unknown;
  observability?: unknown;
  triggers: { crons: string[] };
  d1_databases: [{ binding: string; database_name: string; database_id?: string; migrations_dir: string }];
  r2_buckets: [{ binding: string; bucket_name: string }];
  images?: { binding: string };
  workers_dev?: boolean;
  ai?: { binding: string };
  vars?: Record<string, unknown>;
  durable_objects: { bindings: { name: string; class_name: string }[] };
  exports: Record<string, { type: "durable-object"; storage: "sqlite" }>;
}

/** Parsed here, because loading wrangler would add a second to every start. */
export function readWranglerConfig(): WranglerConfig {
  try {
    return parseJsonFile(readFileSync(join(PACKAGE_ROOT, "wrangler.jsonc"), "utf8")).value as unknown as WranglerConfig;
  } catch (error) {
    throw new CliError(`wrangler.jsonc, ${messageOf(error)}`);
  }
}
