import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { basename, join } from "node:path";
import type { Loader, Plugin } from "esbuild";
import { bundleBrowserScripts } from "../../../scripts/bootstrap/browser.js";
import { isCheckout, PACKAGE_ROOT } from "../package-root.ts";
import type { WranglerConfig } from "../wrangler-config.ts";
import { pdfjsPatches } from "./pdfjs-patches.ts";

export const PREBUILT_WORKER: string = join(PACKAGE_ROOT, "dist", "worker");
export const PREBUILT_READERS: string = join(PACKAGE_ROOT, "dist", "readers");
export const MAIN_MODULE = "worker.js";

const READERS_ENTRY = "src/readers/worker.ts";

/** A Worker's modules by file name: code as text, and WebAssembly as bytes. One of them is `MAIN_MODULE`. */
export type Modules = Record<string, string | Uint8Array<ArrayBuffer>>;

const moduleOf = (name: string, bytes: Uint8Array): [string, Modules[string]] => [
  name,
  name.endsWith(".wasm") ? new Uint8Array(bytes) : new TextDecoder().decode(bytes),
];

/** workerd provides these. A `require` of one goes through a module, as the bundle has no `require`. */
const runtimeModules: Plugin = {
  name: "runtime-modules",
  setup(esbuild) {
    esbuild.onResolve({ filter: /^[a-z]/ }, ({ path, kind }) => {
      if (path.startsWith("cloudflare:")) return { path, external: true };
      if (!isBuiltin(path)) return undefined;
      const builtin = `node:${path.replace(/^node:/, "")}`;
      return kind === "require-call" ? { path: builtin, namespace: "required" } : { path: builtin, external: true };
    });
    esbuild.onLoad({ filter: /^/, namespace: "required" }, ({ path }) => ({
      contents: `import builtin from "${path}"; module.exports = builtin;`,
    }));
  },
};

/** The `Text` rules of wrangler.jsonc, each of which names a file ending. */
function textLoaders(config: WranglerConfig): Record<string, Loader> {
  const globs = config.rules.flatMap((rule) => (rule.type === "Text" ? rule.globs : []));
  return Object.fromEntries(globs.map((glob) => [glob.replace("**/*", ""), "text"]));
}

/** Resolves packages as wrangler does. */
async function bundle(config: WranglerConfig, entry: string, splitting: boolean): Promise<Modules> {
  if (entry !== READERS_ENTRY) await bundleBrowserScripts(PACKAGE_ROOT);
  // Loaded here, because only a checkout has it.
  const { build } = await import("esbuild");
  const { outputFiles } = await build({
    absWorkingDir: PACKAGE_ROOT,
    entryPoints: { [basename(MAIN_MODULE, ".js")]: entry },
    outdir: PREBUILT_WORKER,
    splitting,
    bundle: true,
    write: false,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    define: { "process.env.NODE_ENV": '"production"' },
    loader: { ...textLoaders(config), ".wasm": "copy", ".bcmap": "binary" },
    plugins: [runtimeModules, pdfjsPatches],
    logLevel: "silent",
  });
  return Object.fromEntries(outputFiles.map(({ path, contents }) => moduleOf(basename(path), contents)));
}

/** Bundles a Worker into one module, for tests and benchmarks. It lacks the WebAssembly that guesses charsets. */
export const bundleWorker = async (config: WranglerConfig, entry: string = config.main): Promise<string> =>
  String((await bundle(config, entry, false))[MAIN_MODULE]);

/**
 * Bundles the Worker for running and deploying. Code loaded with `import()` goes in separate modules, which a cold
 * start does not compile.
 */
export const splitWorker = (config: WranglerConfig): Promise<Modules> => bundle(config, config.main, true);

/** The second Worker, which parses users' files. */
export const splitReaders = (config: WranglerConfig): Promise<Modules> => bundle(config, READERS_ENTRY, true);

export function writeModules(folder: string, modules: Modules): void {
  mkdirSync(folder, { recursive: true });
  for (const [name, code] of Object.entries(modules)) writeFileSync(join(folder, name), code);
}

const readModules = (folder: string): Modules =>
  Object.fromEntries(readdirSync(folder).map((name) => moduleOf(name, readFileSync(join(folder, name)))));

/** A checkout runs its source as it is now. An installed package has only the bundle made when it was packed. */
export const loadWorker = async (config: WranglerConfig): Promise<Modules> =>
  isCheckout() ? splitWorker(config) : readModules(PREBUILT_WORKER);

export const loadReaders = async (config: WranglerConfig): Promise<Modules> =>
  isCheckout() ? splitReaders(config) : readModules(PREBUILT_READERS);
