// Clients start the default instance with the copy that `setup` installed, so that copy must know all its migrations.
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { CliError } from "../cli-error.ts";
import { pathsIn, realPathOf } from "../folder.ts";
import { INVOCATION } from "../invocation.ts";
import { PACKAGE_ROOT } from "../package-root.ts";
import { dataPath } from "../user-folders.ts";

const migrationsOf = (root: string): string[] =>
  pathsIn(join(root, "migrations"), /\.sql$/).map((path) => basename(path));

/** The first migration that the package at `root` has, and the one at `other` lacks. */
const extraMigration = (root: string, other: string): string | undefined =>
  migrationsOf(root).find((name) => !existsSync(join(other, "migrations", name)));

/** Throws if running this package on `stateDir` would migrate the default instance beyond the installed copy. */
export function refuseToOutgrowCopy(stateDir: string): void {
  // Without a copy that can run an instance, this package is the one that does.
  if (migrationsOf(dataPath("app")).length === 0 || realPathOf(stateDir) !== realPathOf(dataPath("instance"))) return;
  const added = extraMigration(PACKAGE_ROOT, dataPath("app"));
  if (!added) return;
  throw new CliError(
    `the copy that your clients run lacks the migration ${added}, and could not open the default instance again; ` +
      `run \`${INVOCATION} setup\` first, or give --state with another folder`,
  );
}

/** Throws if this package could not open what the installed copy has migrated. */
export function refuseToDowngradeCopy(): void {
  const lacking = extraMigration(dataPath("app"), PACKAGE_ROOT);
  if (!lacking) return;
  throw new CliError(
    `this package lacks the installed copy's migration ${lacking}, and could not open the default instance; ` +
      `run setup from a newer one, or with the installed command in ${dataPath("bin")}`,
  );
}
