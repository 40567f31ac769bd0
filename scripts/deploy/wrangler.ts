import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { CliError } from "../../src/cli/cli-error.ts";
import { PACKAGE_ROOT } from "../../src/cli/package-root.ts";
import { run } from "../bootstrap/processes.js";

/** Tests name a stand-in here. */
const WRANGLER = process.env.WRANGLER_SCRIPT ?? join(PACKAGE_ROOT, "node_modules/wrangler/bin/wrangler.js");
const QUIET = { WRANGLER_SEND_METRICS: "false", WRANGLER_HIDE_BANNER: "true" };

/** Runs wrangler in a folder that holds the deployment's own wrangler.json. */
export class Wrangler {
  readonly dir: string;
  readonly configFile: string;

  constructor(dir: string) {
    this.dir = dir;
    this.configFile = join(dir, "wrangler.json");
  }

  /** Its output, or undefined if it failed with a message that matches `absent`. Any other failure throws. */
  find(args: string[], absent?: RegExp): string | undefined {
    const env = { ...process.env, ...QUIET };
    const result = spawnSync(process.execPath, this.#argv(args), { cwd: this.dir, env, encoding: "utf8" });
    if (result.status === 0) return stripVTControlCharacters(result.stdout);
    const output = stripVTControlCharacters(`${result.stdout}${result.stderr}`).trim();
    if (absent?.test(output)) return undefined;
    throw new CliError(`wrangler ${args.join(" ")} failed:\n${output}`);
  }

  read(args: string[]): string {
    return this.find(args) ?? "";
  }

  /** Runs it on this terminal, where it can ask questions. */
  async show(args: string[]): Promise<void> {
    const code = await run(process.execPath, this.#argv(args), { cwd: this.dir, env: { ...process.env, ...QUIET } });
    if (code !== 0) throw new CliError(`wrangler ${args[0]} failed. Mend the cause above, then deploy again.`);
  }

  #argv(args: string[]): string[] {
    return [WRANGLER, ...args, "--config", this.configFile];
  }
}
