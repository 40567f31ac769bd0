import { createHash } from "node:crypto";
import { lstatSync, realpathSync, statSync } from "node:fs";
import { extname, join } from "node:path";
import { chunksOf } from "../../client/transport.ts";
import { cleanFileName, safeOnWindows } from "../../contract/file-name.ts";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import { CliError } from "../cli-error.ts";
import { type Progress, progressBar } from "../terminal/progress.ts";
import { alreadyExists, writeWhole } from "./scratch.ts";

export type HashedFile = Pick<ArtifactRecord, "id" | "name" | "size" | "sha256">;

const MAX_NAME_BYTES = 255;
const LONGEST_EXTENSION = 16;

/** Turns an artifact's name into a valid file name for this system. The result cannot point outside its folder. */
export function localName(
  { id, name }: Pick<HashedFile, "id" | "name">,
  platform: string = process.platform,
  maxBytes = MAX_NAME_BYTES,
): string {
  const plain = cleanFileName(name) || cleanFileName(id);
  const clean = platform === "win32" ? safeOnWindows(plain) : plain;
  const extension = extname(clean).length <= LONGEST_EXTENSION ? extname(clean) : "";
  const stem = [...clean.slice(0, clean.length - extension.length)];
  while (Buffer.byteLength(stem.join("") + extension) > maxBytes) stem.pop();
  return stem.join("") + extension;
}

/**
 * Returns a unique file name, prefixed with the id if this run has already used the name. Case and Unicode form are
 * ignored, as many disks do.
 */
export function takeName(artifact: Pick<HashedFile, "id" | "name">, taken: Set<string>): string {
  const asOnDisk = (name: string): string =>
    localName({ ...artifact, name })
      .normalize("NFC")
      .toLowerCase();
  let { name } = artifact;
  for (let tries = 0; taken.has(asOnDisk(name)); tries++) name = `${artifact.id}-${tries || ""}${artifact.name}`;
  taken.add(asOnDisk(name));
  return name;
}

export const isFolder = (path: string): boolean =>
  /[/\\]$/.test(path) || (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false);

/** Where `artifact` goes if `output` is the folder or the file that the user chose. Refuses before any download. */
export function destination(artifact: HashedFile, output: string, force: boolean): string {
  const inFolder = isFolder(output);
  const path = inFolder ? join(output, localName(artifact)) : output;
  if (!lstatSync(path, { throwIfNoEntry: false })) return path;
  const found = statSync(path, { throwIfNoEntry: false });
  if (found && !found.isFile()) throw new CliError(`${path} is not a regular file; -o - writes to standard output`);
  if (!force) throw alreadyExists(path);
  // Follow a symbolic link only if the user named it. One that merely has the artifact's name is replaced.
  return inFolder || !found ? path : realpathSync(path);
}

/** The response's bytes, ending in an error if they are not the artifact's. */
export async function* verified(
  artifact: HashedFile,
  response: Response,
  progress: Progress = progressBar(artifact.name, artifact.size),
): AsyncGenerator<Uint8Array> {
  const hash = createHash("sha256");
  let size = 0;
  try {
    for await (const chunk of chunksOf(response)) {
      size += chunk.length;
      if (size > artifact.size) break;
      hash.update(chunk);
      progress.update(size);
      yield chunk;
    }
  } finally {
    progress.clear();
  }
  const sha256 = hash.digest("hex");
  if (size !== artifact.size || sha256 !== (artifact.sha256 ?? sha256)) {
    throw new CliError(`the download of ${artifact.id} does not match its recorded SHA-256`, "checksum_mismatch");
  }
}

/** The file gets its name only once it is whole and verified. */
export async function save(
  artifact: HashedFile,
  response: Response,
  path: string,
  force: boolean,
  progress?: Progress,
): Promise<void> {
  await writeWhole(path, verified(artifact, response, progress), { replace: force });
}
