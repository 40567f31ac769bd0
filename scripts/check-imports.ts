// Enforces the direction of imports in src/, types included, and refuses circles. docs/architecture.md explains the folders.
import { existsSync, globSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { PACKAGE_ROOT } from "../src/cli/package-root.ts";

/** A folder may import only from those before it. */
const ORDER: Record<string, string[]> = {
  src: "contract platform media readers relay registry generation mcp user-object client ui http console cli".split(
    " ",
  ),
  "src/registry": "core audit artifacts versions links batch connectors accounts ingest evidence reading admin".split(
    " ",
  ),
  "src/relay": "json files marks tools results inputs".split(" "),
};

/** These run outside the Worker too, so they may import only what is listed. */
const PORTABLE: Record<string, RegExp> = {
  "src/contract/": /^(zod$|src\/contract\/)/,
  // A Worker of its own, with no storage.
  "src/readers/": /^(?!src\/)|^src\/(contract|media|readers|platform\/(memory-budget|turns))\b/,
  "src/relay/": /^src\/(contract|media|readers|relay)\//,
  "src/client/": /^(zod$|ignore$|eventsource-parser$|src\/(client|contract|media|readers|relay)\/)/,
  "src/cli/": /^(?!src\/)|^src\/(cli|client|contract|media|readers|relay|platform\/settings)\b/,
};

const ENTRY = "src/index.ts";
const IMPORT = /(?:\bfrom|\bimport)\s*\(?\s*"([^"\s]+)"/g;
const HTTP_TYPE = /\b(?:Request|Response|Headers)\b/;

function importsOf(file: string, code: string): string[] {
  const specifiers = [...code.matchAll(IMPORT)].map(([, specifier = ""]) => specifier);
  return specifiers.map((name) => (name.startsWith(".") ? posix.join(posix.dirname(file), name) : name));
}

/** The two sibling folders that an import crosses, if it crosses any. */
function crossing(file: string, target: string): { parent: string; from: string; to: string } | undefined {
  const fromFolders = posix.dirname(file).split("/");
  const toFolders = posix.dirname(target).split("/");
  const depth = fromFolders.findIndex((folder, index) => folder !== toFolders[index]);
  const from = fromFolders[depth];
  const to = toFolders[depth];
  return depth > 0 && from && to ? { parent: fromFolders.slice(0, depth).join("/"), from, to } : undefined;
}

const problems: string[] = [];
const crossings = new Set<string>();

function checkImport(file: string, target: string): void {
  // The type checker and the bundler take "a.js" for a.ts, but Node does not.
  if (/^src\/.*\.js$/.test(target) && !existsSync(posix.join(PACKAGE_ROOT, target))) {
    problems.push(`${file} imports ${target}, which does not exist`);
  }
  const [folder, allowed] = Object.entries(PORTABLE).find(([prefix]) => file.startsWith(prefix)) ?? [];
  if (allowed && !allowed.test(target)) problems.push(`${file}: ${folder} may not import ${target}`);
  const crossed = crossing(file, target);
  if (!crossed) return;
  const { parent, from, to } = crossed;
  const order = ORDER[parent];
  crossings.add(`${parent}/${from} ${to}`);
  if (order && !(order.includes(to) && order.indexOf(to) < order.indexOf(from))) {
    problems.push(`${file} imports ${target}, but the order in ${parent}/ is: ${order.join(", ")}`);
  } else if (!order && crossings.has(`${parent}/${to} ${from}`)) {
    problems.push(`${file} imports ${target}, so ${from}/ and ${to}/ import each other`);
  }
}

const importsByFile = new Map<string, string[]>();
const checked = new Set<string>();

/** Follows the imports of `file`, which the files of `path` led to. */
function checkForCircles(file: string, path: string[]): void {
  if (path.includes(file))
    problems.push(`a circle of imports: ${[...path.slice(path.indexOf(file)), file].join(" > ")}`);
  if (checked.has(file)) return;
  checked.add(file);
  for (const target of importsByFile.get(file) ?? []) checkForCircles(target, [...path, file]);
}

for (const found of globSync("src/**/*.{ts,tsx,js}", { cwd: PACKAGE_ROOT })) {
  const file = found.replaceAll("\\", "/");
  const code = readFileSync(posix.join(PACKAGE_ROOT, file), "utf8");
  if (posix.dirname(file) === "src" && file !== ENTRY) problems.push(`${file}: only ${ENTRY} may lie loose in src/`);
  if (file.startsWith("src/registry/") && HTTP_TYPE.test(code)) problems.push(`${file}: HTTP belongs in src/http/`);
  const targets = importsOf(file, code);
  importsByFile.set(file, targets);
  for (const target of targets) checkImport(file, target);
}
for (const file of importsByFile.keys()) checkForCircles(file, []);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
