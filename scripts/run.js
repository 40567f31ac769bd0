// `node -- scripts/run.js FILE [ARGS]` runs FILE with the dependencies installed, on a Node that is recent enough.
// This file and bootstrap/ must work on Node 20 before anything is installed. Without the `--`, Node would take an
// `--env-file` among ARGS for its own.
import { fileURLToPath } from "node:url";
import { ensureDependencies } from "./bootstrap/dependencies.js";
import { ensureNode } from "./bootstrap/node.js";
import { endWithParent, run } from "./bootstrap/processes.js";

const root = fileURLToPath(new URL("..", import.meta.url));

if (process.env.npm_lifecycle_event) endWithParent();
await ensureDependencies(root);
process.exit(await run(await ensureNode(root), ["--", ...process.argv.slice(2)]));
