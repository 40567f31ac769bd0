import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fail, install } from "./processes.js";

/**
 * @param {string} path
 * @returns {Record<string, {version?: string, optional?: boolean}>}
 */
const packagesIn = (path) => JSON.parse(readFileSync(path, "utf8")).packages;

/**
 * npm writes its record of node_modules last, so an interrupted install has none.
 * @param {string} root
 * @returns {boolean}
 */
export function dependenciesAreCurrent(root) {
  const record = join(root, "node_modules", ".package-lock.json");
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(root, "package-lock.json"))).every(([path, wanted]) => {
    // Optional packages are mostly binaries for other platforms.
    if (path === "" || (wanted.optional && !(path in installed))) return true;
    return installed[path]?.version === wanted.version && existsSync(join(root, path));
  });
}

/**
 * @param {string} root
 * @returns {Promise<void>}
 */
export async function ensureDependencies(root) {
  if (dependenciesAreCurrent(root)) return;
  console.error("Installing dependencies with npm ci…");
  const args = ["ci", "--include=dev", "--include=optional", "--no-audit", "--no-fund", "--loglevel=error"];
  if (!(await install("npm", args, root))) fail("npm ci failed; its messages are above");
}
