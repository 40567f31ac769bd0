// Where the files of a stored folder go on disk.

import { joinPath, numbered } from "../../client/folders/stored-paths.ts";
import { cleanFileName } from "../../contract/file-name.ts";
import { localName } from "../client/save.ts";
import type { StoredFile } from "./remote.ts";

type Stored = Pick<StoredFile, "id" | "name" | "folder" | "createdAt">;

interface Disk {
  /** Whether `A` and `a` are one name on it. */
  foldsCase: boolean;
  platform: string;
}

/** Leaves room for a number within the 255 bytes of a name. */
const NUMBERED_NAME_BYTES = 240;

/** Git runs commands that are named in such a folder, and a colleague can write any path into a shared one. */
const GIT_FOLDER = /^\.git$|^git~\d$/i;

/**
 * Gives each file a path of its own, as parts below the target. No part can lead out of it. Where two paths are one
 * on this disk, the newest file keeps the name and the others get numbers. A folder goes before a file of its name.
 */
export function localPaths<File extends Stored>(
  files: File[],
  top: string,
  { foldsCase, platform }: Disk,
): { file: File; parts: string[]; isRenamed: boolean }[] {
  const onDisk = (parts: string[]): string => {
    const path = parts.join("/");
    return (foldsCase ? path.toLowerCase().toUpperCase() : path).normalize("NFC");
  };
  const safe = (name: string, maxBytes?: number): string =>
    localName({ id: "_", name: GIT_FOLDER.test(cleanFileName(name)) ? `_${name}` : name }, platform, maxBytes);
  const depth = top ? top.split("/").length : 0;
  const wanted = files
    .toSorted((one, other) => Date.parse(other.createdAt) - Date.parse(one.createdAt) || (one.id < other.id ? 1 : -1))
    .map((file) => {
      const below = file.folder?.split("/").slice(depth) ?? [];
      const folders = below.map((part) => safe(part));
      return { file, folders, name: safe(file.name || file.id), stored: joinPath(...below, file.name) };
    });
  const taken = new Set(wanted.flatMap(({ folders }) => folders.map((_, at) => onDisk(folders.slice(0, at + 1)))));
  function take(parts: string[]): string[] | undefined {
    if (taken.has(onDisk(parts))) return undefined;
    taken.add(onDisk(parts));
    return parts;
  }
  // All plain names are given out first, so that no number takes the name of a stored `a (2).png`.
  const plain = wanted.map(({ folders, name }) => take([...folders, name]));
  const lastNumbers = new Map<string, number>();
  return wanted.map(({ file, folders, name, stored }, index) => {
    const contested = onDisk([...folders, name]);
    let parts = plain[index];
    while (!parts) {
      const number = (lastNumbers.get(contested) ?? 1) + 1;
      lastNumbers.set(contested, number);
      parts = take([...folders, numbered(safe(name, NUMBERED_NAME_BYTES), number)]);
    }
    return { file, parts, isRenamed: parts.join("/") !== stored };
  });
}
