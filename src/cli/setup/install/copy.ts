// The copy of this package in the user's data folder. Each build has a folder of its own, and `app` links to the
// current one, so that an upgrade changes no file under a running server.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { CliError } from "../../cli-error.ts";
import { pathsIn } from "../../folder.ts";
import { isRunning } from "../../local/lock.ts";
import { isCheckout, manifestOf, PACKAGE_ROOT } from "../../package-root.ts";
import { readText } from "../../text-files.ts";
import { dataPath, pinUserFolders, userFolders } from "../../user-folders.ts";
import { dependenciesOf } from "./dependencies.ts";

const PACKAGE = ["package.json", "bin", "migrations", "scripts/bootstrap", "wrangler.jsonc", ".env.example"];
/** What a checkout builds `dist` from. */
const SOURCE = ["src", "scripts/build.js", "scripts/build-client.js", "tsconfig.json", "package-lock.json"];
/** Lists every file of a copy with its size. It is written last. */
const INVENTORY = "inventory.json";
const BUILD_NAME = /^[0-9a-f]{16}$/;

const isCopy = (): boolean => fs.existsSync(join(PACKAGE_ROOT, INVENTORY));

/** The files at and below `root`/`path`, relative to `root`, without the packages that are installed there. */
function filesIn(root: string, path: string): string[] {
  const stats = fs.statSync(join(root, path), { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  const names = fs.readdirSync(join(root, path)).filter((name) => name !== "node_modules");
  return names.sort().flatMap((name) => filesIn(root, join(path, name)));
}

const ownFiles = (): string[] =>
  [...PACKAGE, ...(isCheckout() ? SOURCE : ["dist"])].flatMap((path) => filesIn(PACKAGE_ROOT, path));

/** Where the copy of this build belongs. */
function copyFolder(): string {
  if (isCopy()) return join(dataPath("copies"), basename(PACKAGE_ROOT));
  const versions = [...dependenciesOf(PACKAGE_ROOT)].map(([place, source]) => [place, manifestOf(source).version]);
  const hash = createHash("sha256").update(JSON.stringify([versions, userFolders()]));
  for (const file of ownFiles()) hash.update(file).update(fs.readFileSync(join(PACKAGE_ROOT, file)));
  return join(dataPath("copies"), hash.digest("hex").slice(0, 16));
}

const sizeOf = (path: string): number | undefined => fs.statSync(path, { throwIfNoEntry: false })?.size;

function isWhole(folder: string): boolean {
  const inventory = readText(join(folder, INVENTORY));
  const sizes = Object.entries(JSON.parse(inventory || "{}"));
  return sizes.length > 0 && sizes.every(([file, size]) => sizeOf(join(folder, file)) === size);
}

const linkedCopy = (): string | undefined =>
  fs.existsSync(dataPath("app")) ? basename(fs.realpathSync(dataPath("app"))) : undefined;

export function isCopyCurrent(): boolean {
  const folder = copyFolder();
  return linkedCopy() === basename(folder) && isWhole(folder);
}

/** Copies files, and keeps one that has two names as one: workerd has, and is most of the package. */
function copier(): (from: string, to: string) => void {
  const copies = new Map<string, string>();
  return (from, to) => {
    const { dev, ino } = fs.statSync(from, { bigint: true });
    const earlier = copies.get(`${dev} ${ino}`);
    fs.mkdirSync(dirname(to), { recursive: true });
    if (earlier && basename(from).startsWith("workerd")) return fs.linkSync(earlier, to);
    fs.copyFileSync(from, to, fs.constants.COPYFILE_FICLONE);
    copies.set(`${dev} ${ino}`, to);
  };
}

/** Builds there and not in the checkout, whose own `dist` may be in use. */
function buildIn(staged: string): void {
  const packages = join(staged, "node_modules");
  fs.symlinkSync(join(PACKAGE_ROOT, "node_modules"), packages, "junction");
  try {
    execFileSync(process.execPath, [join("scripts", "build.js")], { cwd: staged, stdio: ["ignore", 2, 2] });
  } finally {
    fs.unlinkSync(packages);
  }
  for (const path of SOURCE) fs.rmSync(join(staged, path), { recursive: true });
}

function fill(staged: string): void {
  const copy = copier();
  for (const file of ownFiles()) copy(join(PACKAGE_ROOT, file), join(staged, file));
  if (isCheckout()) buildIn(staged);
  const files = filesIn(staged, ".");
  for (const [place, source] of dependenciesOf(PACKAGE_ROOT)) {
    for (const file of filesIn(source, ".")) {
      copy(join(source, file), join(staged, place, file));
      files.push(join(place, file));
    }
  }
  pinUserFolders(staged);
  const sizes = Object.fromEntries(files.map((file) => [file, sizeOf(join(staged, file))]));
  fs.writeFileSync(join(staged, INVENTORY), JSON.stringify(sizes));
}

/** The build before this one stays, for the servers that still run it. */
function removeOthers(kept: (string | undefined)[]): void {
  for (const folder of pathsIn(dataPath("copies"))) {
    const [build = "", pid] = basename(folder).split(".");
    if (!BUILD_NAME.test(build) || (pid ? isRunning(Number(pid)) : kept.includes(build))) continue;
    // Windows keeps a program that is running. The next upgrade removes it.
    fs.rm(folder, { recursive: true, force: true }, () => undefined);
  }
}

/** Returns false if another `setup` has made the copy meanwhile. */
function makeCopy(folder: string): boolean {
  if (isCopy()) throw new CliError("this copy of the program is damaged; run setup from a clone or a package");
  const staged = `${folder}.${process.pid}`;
  fs.mkdirSync(staged, { recursive: true, mode: 0o700 });
  try {
    fill(staged);
    if (isWhole(folder)) return false;
    if (fs.existsSync(folder)) fs.rmSync(folder, { recursive: true });
    fs.renameSync(staged, folder);
    return true;
  } catch (error) {
    if (isWhole(folder)) return false;
    throw error;
  } finally {
    fs.rmSync(staged, { recursive: true, force: true });
  }
}

/** Returns whether the code that clients run has changed. */
export function installCopy(): boolean {
  const folder = copyFolder();
  const isNew = !isWhole(folder) && makeCopy(folder);
  const previous = linkedCopy();
  if (previous === basename(folder)) return isNew;
  const link = `${dataPath("app")}.${process.pid}`;
  fs.symlinkSync(folder, link, "junction");
  // Windows can't rename over a junction.
  if (process.platform === "win32") fs.rmSync(dataPath("app"), { force: true });
  fs.renameSync(link, dataPath("app"));
  removeOthers([basename(folder), previous]);
  return true;
}
