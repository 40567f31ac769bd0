// The packages that this one needs at run time, wherever the package manager has put them.
import { existsSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { CliError } from "../../cli-error.ts";
import { manifestOf } from "../../package-root.ts";

/** As Node looks for a package: in `node_modules` of `from`, and then of each folder above it. */
function lookUp(name: string, from: string, isThere: (folder: string) => boolean): string | undefined {
  const folder = join(from, "node_modules", name);
  if (isThere(folder)) return folder;
  return dirname(from) === from ? undefined : lookUp(name, dirname(from), isThere);
}

/** Maps each package's place in a copy, such as `node_modules/zod`, to the folder where it is installed now. */
export function dependenciesOf(root: string): Map<string, string> {
  const placed = new Map([[".", root]]);
  // The loop also visits what it adds.
  for (const [place, source] of placed) {
    const { dependencies, optionalDependencies = {} } = manifestOf(source);
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const installed = lookUp(name, source, (folder) => existsSync(join(folder, "package.json")));
      if (!installed && name in optionalDependencies) continue;
      if (!installed) throw new CliError(`the package ${name} is missing; install the registry again`);
      const nearest = lookUp(name, place, (folder) => placed.has(folder));
      // A second version goes inside the package that needs it.
      if (placed.get(nearest ?? "") !== realpathSync(installed)) {
        placed.set(join(nearest ? place : ".", "node_modules", name), realpathSync(installed));
      }
    }
  }
  placed.delete(".");
  return placed;
}
