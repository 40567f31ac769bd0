import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import { counted } from "../../contract/format.ts";
import { codeOf, usageError } from "../cli-error.ts";
import { apiAt, apiFor } from "../client/api.ts";
import { linkIn, openByLink, type PastedLink } from "../client/by-link.ts";
import { artifactIdIn, fetchOwn } from "../client/download.ts";
import { destination, type HashedFile, isFolder, save, takeName, verified } from "../client/save.ts";
import { findTarget, type GlobalFlags } from "../client/target.ts";
import { adminOption, client, latestOption, subcommand } from "../command-kit.ts";
import { getFolder } from "../folders/get-folder.ts";
import { checkIdsOrFolder, type FolderFlags, folderOption, ownerOption } from "../folders/remote.ts";
import { forEachOperand } from "../terminal/failures.ts";
import { show } from "../terminal/output.ts";

interface GetFlags extends GlobalFlags, FolderFlags {
  output: string;
  force?: boolean;
  admin?: boolean;
  latest?: boolean;
}

function checkOutput({ output, json }: GetFlags, ids: string[]): void {
  if (output === "") throw usageError("-o is empty; give it a folder or a file");
  if (ids.length > 1 && !isFolder(output)) throw usageError("with several ids, -o must be a folder; end it with /");
  if (output !== "-") return;
  if (json) throw usageError("-o - and --json both need standard output; choose one");
  if (process.stdout.isTTY) throw usageError("a file's bytes can act on a terminal; pipe or redirect them");
}

interface Download {
  file: HashedFile;
  open(): Promise<Response>;
  /** Ends a download that has begun already, and is not wanted after all. */
  drop?(): Promise<void>;
}

async function byRecord(flags: GetFlags, api: Client, pasted: string): Promise<Download> {
  const read = flags.admin ? api.getAnyArtifact : api.getArtifact;
  const { artifact, versions } = await read({ id: artifactIdIn(pasted) });
  const newestId = flags.latest && (artifact.latestId ?? versions.find(({ status }) => status === "active")?.id);
  const file = newestId && newestId !== artifact.id ? (await read({ id: newestId })).artifact : artifact;
  return { file, open: () => (flags.admin ? api.readAnyContent({ id: file.id }) : fetchOwn(api, file.id)) };
}

/** A link needs no key, and no registry but its own. */
function registryFor(flags: GetFlags, ids: string[]): { api?: Client; url?: string } {
  const needsKey = flags.admin || flags.latest || !ids.every((pasted) => linkIn(pasted)?.origin);
  try {
    const target = findTarget(flags, flags.admin ? "admin-key" : "client-key");
    return { api: needsKey || target.key ? apiAt(target) : undefined, url: target.url };
  } catch (error) {
    if (needsKey || codeOf(error) !== "unreachable") throw error;
    return {};
  }
}

async function getTree(flags: GetFlags, folder: string): Promise<void> {
  const { output } = flags;
  if (output === "-") throw usageError("a folder cannot go to standard output; `url --folder` gives a zip of it");
  const files = await getFolder(apiFor(flags), output, { ...flags, folder });
  const unchanged = files.filter((file) => file.unchanged).length;
  show(flags, { files }, () => [
    `${output}: ${counted(files.length - unchanged, "file")} saved, ${unchanged} unchanged.`,
  ]);
}

async function get(flags: GetFlags, ids: string[]): Promise<void> {
  checkIdsOrFolder(flags, ids);
  if (flags.folder !== undefined) return getTree(flags, flags.folder);
  checkOutput(flags, ids);
  const { output, force = false } = flags;
  const { api, url } = registryFor(flags, ids);
  async function find(pasted: string): Promise<Download> {
    const link = flags.latest ? undefined : linkIn(pasted);
    if (api && !link?.isZip) {
      try {
        return await byRecord(flags, api, pasted);
      } catch (error) {
        if (!link || flags.admin || codeOf(error) !== "artifact_not_found") throw error;
      }
    }
    const { file, response } = await openByLink(link as PastedLink, url);
    return { file, open: async () => response, drop: async () => response.body?.cancel().catch(() => undefined) };
  }

  if (output === "-") {
    const { file, open } = await find(ids[0] ?? "");
    return pipeline(verified(file, await open()), process.stdout, { end: false });
  }
  const takenNames = new Set<string>();
  const pathsById = new Map<string, string>();
  async function saveOnce({ file, open }: Download): Promise<string> {
    const path = destination({ ...file, name: takeName(file, takenNames) }, output, force);
    await save(file, await open(), path, force);
    pathsById.set(file.id, path);
    return path;
  }
  const files = await forEachOperand(ids, flags, async (pasted) => {
    const download = await find(pasted);
    const { id, size, sha256 } = download.file;
    try {
      return { id, path: pathsById.get(id) ?? (await saveOnce(download)), size, sha256 };
    } finally {
      await download.drop?.();
    }
  });
  show(flags, { files }, () => files.map(({ path }) => path));
}

export function addGet(program: Command): void {
  subcommand(
    program,
    "get [id...]",
    "download artifacts, by id, old link or anyone's live link, or a folder, and check their SHA-256",
    [
      "$0 get art_019b5c3e7a10c4f2d98e61ab",
      "$0 get art_019b5c3e7a10c4f2d98e61ab -o downloads/",
      "$0 get art_019b5c3e7a10c4f2d98e61ab -o - | tar xz",
      "$0 get --folder clients/acme -o acme",
    ],
  )
    .option("-o, --output <path>", "a folder (one that exists, or ends in /), a file, or - for standard output", ".")
    .option("-f, --force", "replace a file that exists")
    .addOption(folderOption("all that is below this folder, with its paths").conflicts(["admin", "latest"]))
    .addOption(ownerOption())
    .addOption(latestOption())
    .addOption(adminOption())
    .action(client(get));
}
