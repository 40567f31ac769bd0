import { randomUUID } from "node:crypto";
import { createWriteStream, constants as fileFlags, mkdirSync, openSync, rmSync, type WriteStream } from "node:fs";
import { copyFile, link, rename } from "node:fs/promises";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { CliError, codeOf } from "../cli-error.ts";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Creates a file for `work` to write, and removes it afterwards, also when Ctrl-C ends the command first. */
export async function withScratch<Result>(
  path: string,
  mode: number,
  work: (file: WriteStream) => Promise<Result>,
): Promise<Result> {
  // A stream that opened the file itself could do so after a quick failure had already removed it.
  const file = createWriteStream(path, { fd: openSync(path, "wx", mode), flush: true });
  const remove = (): void => rmSync(path, { force: true });
  const exit = (signal: NodeJS.Signals): void => process.exit(128 + constants.signals[signal]);
  process.on("exit", remove);
  for (const signal of SIGNALS) process.on(signal, exit);
  try {
    return await work(file);
  } finally {
    remove();
    process.off("exit", remove);
    for (const signal of SIGNALS) process.off(signal, exit);
  }
}

export const alreadyExists = (path: string): CliError =>
  new CliError(`${path} exists; give --force to replace it, or another -o`);

/** Writes to a temporary name beside `path`. The file gets its real name once it is complete. */
export async function writeWhole(
  path: string,
  content: Iterable<string | Uint8Array> | AsyncIterable<Uint8Array>,
  { mode = 0o666, replace = true } = {},
): Promise<void> {
  mkdirSync(dirname(path), { recursive: true });
  const partial = join(dirname(path), `.${randomUUID()}.part`);
  await withScratch(partial, mode, async (file) => {
    await pipeline(content, file);
    if (replace) return rename(partial, path);
    // A link never replaces a file that appeared meanwhile. Nor does this copy, for FAT, which has no links.
    await link(partial, path)
      .catch(() => copyFile(partial, path, fileFlags.COPYFILE_EXCL))
      .catch((error: unknown) => Promise.reject(codeOf(error) === "EEXIST" ? alreadyExists(path) : error));
  });
}
