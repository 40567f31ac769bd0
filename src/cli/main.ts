import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { ConfigError } from "../config.ts";
import { CliError } from "./cli-error.ts";
import { addServe } from "./commands/serve.ts";
import { PACKAGE_ROOT } from "./package-root.ts";

const manifest: { version: string; description: string } = JSON.parse(
  readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8"),
);

const program = new Command("artifact-registry").description(manifest.description).version(manifest.version);
addServe(program);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CliError || error instanceof ConfigError)) throw error;
  program.error(`error: ${error.message}`);
}
