import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The checkout or the installed package. This code runs from src/cli or dist/cli, both two levels down. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL("../..", import.meta.url));

/** An installed package has no source, only what was built from it. */
export const isCheckout = (): boolean => existsSync(join(PACKAGE_ROOT, "src", "cli", "main.ts"));

export const commandIn = (root: string): string => join(root, "bin", "artifact-registry.js");

interface Manifest {
  version: string;
  description: string;
  dependencies?: Record<string, string>;
  optionalDependencies?: Record<string, string>;
}

export const manifestOf = (root: string): Manifest => JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

let own: Manifest | undefined;

/** Read once, since an upgrade may replace the file under a running program. */
export function manifest(): Manifest {
  own ??= manifestOf(PACKAGE_ROOT);
  return own;
}
