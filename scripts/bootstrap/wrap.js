import { readdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ensureDependencies } from "./dependencies.js";
import { FOR_NODE } from "./for-node.js";

const TAKES_A_VALUE = /^--(url|key|state)$/;
const SOURCE_FOLDERS = ["src/cli", "src/client", "src/contract", "src/media", "src/readers", "src/relay"];

/**
 * Whether the command is one that an MCP client starts.
 * @param {string[]} args
 * @returns {boolean}
 */
export const isStdioCommand = (args) =>
  /^(wrap|mcp)$/.test(
    args.find((word, index) => !word.startsWith("-") && !TAKES_A_VALUE.test(args[index - 1] ?? "")) ?? "",
  );

/**
 * The URL of a checkout's `wrap` and `mcp` as one file, made again when its source has changed. Node 20 runs no TypeScript, and
 * a newer one takes longer over it than `wrap` may.
 * @param {string} root
 * @returns {Promise<string>}
 */
export async function bundleWrap(root) {
  const bundle = join(root, "dist", "cli", "wrap.mjs");
  const builtAt = statSync(bundle, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = SOURCE_FOLDERS.flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true, encoding: "utf8" }).map((file) => join(folder, file)),
  );
  if (["package-lock.json", ...sources].some((file) => statSync(join(root, file)).mtimeMs >= builtAt)) {
    await ensureDependencies(root);
    const { build } = await import("esbuild");
    // A client starts its servers all at once, and none of them may see half a file.
    const staged = `${bundle}.${process.pid}`;
    // undici is large and often not needed, so it stays out of the file that every start has to read.
    const entry = { entryPoints: ["src/cli/stdio-main.ts"], external: ["undici"] };
    await build({ ...FOR_NODE, ...entry, absWorkingDir: root, outfile: staged });
    renameSync(staged, bundle);
  }
  return pathToFileURL(bundle).href;
}
