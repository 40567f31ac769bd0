// Builds dist/ for the installed package. npm runs this as `prepare`, so it is plain JavaScript that Node 20 runs.
import { rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const dist = new URL("../dist/", import.meta.url);
rmSync(dist, { recursive: true, force: true });

await build({
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: { main: "src/cli/main.ts", bundle: "src/cli/local/bundle.ts", config: "src/cli/wrangler-config.ts" },
  outdir: "dist/cli",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  packages: "external",
});

/** @type {typeof import("../src/cli/local/bundle.ts")} */
const { bundleWorker, PREBUILT_WORKER } = await import(new URL("cli/bundle.js", dist).href);
/** @type {typeof import("../src/cli/wrangler-config.ts")} */
const { readWranglerConfig } = await import(new URL("cli/config.js", dist).href);
writeFileSync(PREBUILT_WORKER, await bundleWorker(readWranglerConfig()));
