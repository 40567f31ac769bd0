// Makes a state folder that `serve` made in a working folder the user's default instance.
import { chmodSync, existsSync, lstatSync, readFileSync, realpathSync, renameSync, symlinkSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { decodeText } from "../../media/decode-text.ts";
import { envLine } from "../env-file.ts";
import { ensurePrivateFolder, realPathOf } from "../folder.ts";
import { readSettingsFiles } from "../settings.ts";
import { writeAtomically } from "../text-files.ts";
import { dataPath } from "../user-folders.ts";
import { DEFAULT_PORT, keptPort } from "./port.ts";
import { envFilesIn, isStateDir, readStateFile, WORKING_STATE_DIR, writeStateFile } from "./state.ts";
import { stopInstance } from "./stop.ts";

interface Adoption {
  /** What `apply` will do. */
  description: string;
  /** Returns what it did. */
  apply(): Promise<string>;
}

/**
 * Earlier releases read the `.env` beside the state folder. A background instance reads none but its own, and would
 * lose the signing keys and retention that it had.
 */
function settingsToCarry(dir: string): [name: string, value: string][] {
  const own = readSettingsFiles(envFilesIn(dir));
  return Object.entries(readSettingsFiles(envFilesIn(dirname(dir)))).filter(([name]) => !(name in own));
}

function addToEnvFile(dir: string, settings: [name: string, value: string][]): void {
  const lines = settings.map(([name, value]) => envLine(name, value));
  const file = join(dir, ".env");
  // It may be in UTF-16, so nothing can just be appended.
  const earlier = envFilesIn(dir).map((each) => decodeText(readFileSync(each)).trimEnd());
  writeAtomically(file, `${[...earlier, ...lines].join("\n")}\n`);
  chmodSync(file, 0o600);
}

/** Returns false, having changed nothing, if the folder is on another disk, or in use on Windows. */
function moveAndLink(dir: string, target: string): boolean {
  try {
    renameSync(dir, target);
  } catch {
    return false;
  }
  symlinkSync(target, dir, "junction");
  return true;
}

/** Undefined unless `cwd` has an instance's folder that is not yet the default. */
export function planAdoption(cwd: string): Adoption | undefined {
  const dir = resolve(cwd, WORKING_STATE_DIR);
  const target = dataPath("instance");
  if (!isStateDir(dir) || existsSync(dataPath("login.json")) || realPathOf(target) === realPathOf(dir))
    return undefined;
  const aside = lstatSync(target, { throwIfNoEntry: false }) && `${target}-${Date.now()}`;
  const ofEarlier = aside ? ` The earlier default instance is kept, stopped, in ${aside}.` : "";
  const carried = settingsToCarry(dir);
  const names = carried.map(([name]) => name).join(", ");
  const ofSettings = names && ` Copy these settings to it from ${resolve(cwd, ".env")}: ${names}.`;

  async function apply(): Promise<string> {
    if (carried.length > 0) addToEnvFile(dir, carried);
    if (aside) {
      await stopInstance(target);
      renameSync(target, aside);
    }
    ensurePrivateFolder(dirname(target));
    // Earlier releases kept no port.
    const port = keptPort(dir) ?? URL.parse(readStateFile(dir, "url") ?? "")?.port ?? DEFAULT_PORT;
    writeStateFile(dir, "port", String(port));
    if (!lstatSync(dir).isSymbolicLink() && moveAndLink(dir, target)) {
      return `The default instance is now in ${target}, and ${dir} is a link to it.${ofEarlier}`;
    }
    symlinkSync(realpathSync(dir), target, "junction");
    return `The default instance is now ${realpathSync(dir)}. It was not moved, so leave it there.${ofEarlier}`;
  }
  return {
    description: `Make ${dir} the default instance: move it to ${target}, and leave a link.${ofSettings}${ofEarlier}`,
    apply,
  };
}
