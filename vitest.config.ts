import { existsSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { cloudflareTest, readD1Migrations } from "@cloudflare/vitest-plugin";
import { configDefaults, defineConfig } from "vitest/config";
import { bundleBrowserScripts } from "./scripts/bootstrap/browser.js";
import { MAIN_MODULE, splitReaders } from "./src/cli/local/bundle.ts";
import { readWranglerConfig } from "./src/cli/wrangler-config.ts";
import { skipReporter } from "./test/runner/skip-reporter.ts";
import { PROVIDED, workerPackages } from "./test/runner/worker-packages.ts";
import { leaveRealHome } from "./test/support/temporary-home.ts";

leaveRealHome();
process.env.WRANGLER_SEND_METRICS = "false";
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
// A developer's own .env, with its real provider keys, stays out of the tests.
process.env.CLOUDFLARE_LOAD_DEV_VARS_FROM_DOT_ENV = "false";

// workerd flushes each write of D1, R2 and a Durable Object to its temporary folder, which is much quicker in memory.
const SHARED_MEMORY = "/dev/shm";
const room = existsSync(SHARED_MEMORY) ? statfsSync(SHARED_MEMORY) : undefined;
const diskTmp = tmpdir();
if (room && room.bavail * room.bsize > 2 ** 31) process.env.TMPDIR ??= SHARED_MEMORY;

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

await bundleBrowserScripts(resolve("."));
const migrations = await readD1Migrations("./migrations");

const config = readWranglerConfig();
const { [MAIN_MODULE]: readersMain, ...readersRest } = await splitReaders(config);
/** The readers' Worker, as it is bundled for every other use. Its first module is its main one. */
const readers = {
  name: "readers",
  compatibilityDate: config.compatibility_date,
  compatibilityFlags: config.compatibility_flags,
  modules: Object.entries({ [MAIN_MODULE]: readersMain, ...readersRest }).map(([path, contents]) => ({
    type: path.endsWith(".wasm") ? "CompiledWasm" : "ESModule",
    path: resolve(path),
    contents,
  })),
};

/** The tests in `test/NAME/`, which run inside workerd. */
const inWorkerd = (name: string) => ({
  plugins: [
    cloudflareTest({
      // Tests crash objects and cut streams on purpose, and workerd would print a native stack for each.
      verbose: false,
      wrangler: { configPath: "./wrangler.jsonc" },
      miniflare: {
        workers: [readers],
        kvNamespaces: ["OAUTH_KV"],
        serviceBindings: { READERS: readers.name },
        bindings: {
          MIGRATIONS: migrations,
          LINK_SIGNING_KEYS: "a-signing-secret-that-only-tests-use",
          ADMIN_API_KEY: "ark_an-admin-key-that-only-tests-use",
        },
      },
    }),
  ],
  // The examples import the package by its name, as a user would.
  resolve: { alias: { "mcp-artifact-registry/client": resolve("src/client/index.ts") } },
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    isolate: false,
    setupFiles: ["test/runner/fresh-worker.ts"],
    fsModuleCache: true,
    deps: {
      optimizer: {
        ssr: { enabled: true, include: workerPackages(name), rolldownOptions: { external: [PROVIDED] } },
      },
    },
    ...timeouts,
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    silent: "passed-only",
    reporters: [...configDefaults.reporters, skipReporter()],
    projects: [
      inWorkerd("worker"),
      inWorkerd("slow"),
      {
        test: {
          name: "e2e",
          // These install and run programs in their temporary folders, which shared memory may forbid.
          env: { TMPDIR: diskTmp },
          include: ["test/e2e/**/*.test.ts"],
          globalSetup: "test/runner/built-package.ts",
          ...timeouts,
        },
      },
    ],
  },
});
