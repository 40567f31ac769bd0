import { readdirSync, rmSync } from "node:fs";
import { rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Client } from "../../../client/client.ts";
import { counted, formatBytes } from "../../../contract/format.ts";
import type { ArtifactRecord } from "../../../contract/records/artifact.ts";
import type { UserRecord } from "../../../contract/records/user.ts";
import { CliError, codeOf } from "../../cli-error.ts";
import { apiFor, exportAudit, readPages } from "../../client/api.ts";
import { localName, save } from "../../client/save.ts";
import { writeWhole } from "../../client/scratch.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { ensurePrivateFolder, pathsIn } from "../../folder.ts";
import { forEachAtOnce } from "../../terminal/failures.ts";
import { show } from "../../terminal/output.ts";
import { person } from "../../terminal/tables.ts";
import { readJsonFile } from "../../text-files.ts";
import { hasBytes } from "../../upload/source.ts";
import { readUsage } from "./usage.ts";

// Each file is renamed into place only when it is complete, so a later run can resume from the folder's contents.

const DOWNLOADS_AT_ONCE = 4;
const USER_FILE = "user.json";
/** Written last: a folder without it is unfinished. */
const SUMS_FILE = "SHA256SUMS";
const PARTIAL = /^\.[0-9a-f-]{36}\.part$/;

interface Exported {
  artifact: Pick<ArtifactRecord, "size" | "sha256" | "held">;
  /** Within the folder. Absent for an upload that has no bytes yet. */
  path?: string;
  wasThere?: boolean;
}

const writeJson = (path: string, value: object): Promise<void> =>
  writeWhole(path, [`${JSON.stringify(value, null, 2)}\n`]);

/** Removes the partial files of a killed run. A concurrent run then fails on that file, but loses nothing. */
function removePartials(folder: string): void {
  for (const path of pathsIn(folder, PARTIAL)) rmSync(path, { force: true });
}

/** Throws unless the folder is empty or holds an export of the same user, so that two people's files never mix. */
function assertOwnExportFolder(dir: string, user: UserRecord): void {
  ensurePrivateFolder(dir);
  const isEmpty = readdirSync(dir).every((name) => name.startsWith("."));
  if (isEmpty || readJsonFile<UserRecord>(join(dir, USER_FILE))?.id === user.id) return;
  throw new CliError(`${dir} holds something other than an export of this user; give a new or empty folder`);
}

/** Downloads the file unless an earlier run did, perhaps under an earlier name. Says whether it was there. */
async function fetchUnlessThere(api: Client, artifact: ArtifactRecord, path: string): Promise<boolean> {
  for (const earlier of pathsIn(dirname(path))) {
    if (!(await hasBytes(earlier, artifact))) continue;
    await rename(earlier, path);
    return true;
  }
  await save(artifact, await api.readAnyContent({ id: artifact.id }), path, true);
  return false;
}

/** Returns undefined if the artifact has been deleted or transferred since it was listed. */
async function exportArtifact(api: Client, user: UserRecord, dir: string, id: string): Promise<Exported | undefined> {
  const found = await api
    .getAnyArtifact({ id })
    .catch((error: unknown) => (codeOf(error) === "artifact_not_found" ? undefined : Promise.reject(error)));
  if (found?.artifact.ownerId !== user.id) return undefined;
  const { artifact, links } = found;
  const stem = localName({ id, name: id });
  const path = artifact.sha256 && `files/${stem}/${localName(artifact)}`;
  removePartials(join(dir, "files", stem));
  const wasThere = path ? await fetchUnlessThere(api, artifact, join(dir, path)) : undefined;
  await writeJson(join(dir, "records", `${stem}.json`), { artifact, links, file: path });
  const { size, sha256, held } = artifact;
  return { artifact: { size, sha256, held }, path, wasThere };
}

/** One artifact's failure is reported, and the others still get their turn. */
async function exportArtifacts(api: Client, flags: GlobalFlags, user: UserRecord, dir: string): Promise<Exported[]> {
  const { artifacts } = await readPages("artifacts", { limit: Infinity }, (paging) =>
    api.listAnyArtifacts({ ownerId: user.id, status: "all", ...paging }),
  );
  const ids = artifacts.filter(({ status }) => status !== "deleted").map(({ id }) => id);
  const options = { atOnce: DOWNLOADS_AT_ONCE, subjectOf: (id: string) => id };
  const exported = await forEachAtOnce(ids, flags, options, (id) => exportArtifact(api, user, dir, id));
  return exported.filter((each) => each !== undefined);
}

async function exportAccount(api: Client, { id: userId }: UserRecord, dir: string): Promise<void> {
  const { keys } = await readPages("keys", { limit: Infinity }, (paging) => api.listAnyKeys({ ...paging, userId }));
  await writeJson(join(dir, "keys.json"), { keys });
  const { connectors } = await api.listConnectors({ userId });
  // The user may be given the export, so it says nothing of the servers or their other users.
  await writeJson(join(dir, "connectors.json"), {
    connectors: connectors.map(({ name, address }) => ({ name, address })),
  });
  await writeJson(join(dir, "usage.json"), { usage: await readUsage(api, { userId }) });
  await writeWhole(join(dir, "events.ndjson"), await exportAudit(api, { ownerId: userId, format: "ndjson" }));
}

export async function exportUser(flags: GlobalFlags, typed: string, dir: string): Promise<void> {
  const api = apiFor(flags, "admin-key");
  const { user } = await api.getUser({ id: typed });
  assertOwnExportFolder(dir, user);
  rmSync(join(dir, SUMS_FILE), { force: true });
  for (const folder of [dir, join(dir, "records")]) removePartials(folder);
  await writeJson(join(dir, USER_FILE), user);
  const exported = await exportArtifacts(api, flags, user, dir);
  await exportAccount(api, user, dir);
  if (process.exitCode) throw new CliError(`the export in ${dir} is not complete; run the same command to go on`);

  const files = exported.filter(({ path }) => path !== undefined);
  await writeWhole(join(dir, SUMS_FILE), files.map(({ artifact, path }) => `${artifact.sha256}  ${path}\n`).sort());
  const result = {
    count: exported.length,
    files: files.length,
    bytes: files.reduce((sum, { artifact }) => sum + artifact.size, 0),
    resumed: files.filter(({ wasThere }) => wasThere).length,
    held: exported.filter(({ artifact }) => artifact.held).length,
  };
  show(flags, result, () => [
    `Exported ${counted(result.count, "artifact")} (${formatBytes(result.bytes)}) of ${person(user.id, user.name)} to ${dir}.`,
    ...(result.resumed > 0 ? [`Already there: ${counted(result.resumed, "file")}.`] : []),
    ...(result.held > 0 ? [`Held as evidence: ${result.held}. Look at those before you pass the folder on.`] : []),
  ]);
}
