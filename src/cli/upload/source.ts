import { createHash, randomUUID } from "node:crypto";
import { createReadStream, lstatSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { formatLimit } from "../../contract/format.ts";
import { MIB } from "../../contract/limits.ts";
import { CliError, usageError } from "../cli-error.ts";
import { withScratch } from "../client/scratch.ts";
import { NO_PROGRESS, type Progress, progressBar } from "../terminal/progress.ts";

/** Bytes on disk, which can be read again from any offset. */
export interface Source {
  path: string;
  name: string;
  size: number;
  sha256: string;
}

function checkSize(name: string, size: number, maxBytes: number): void {
  if (size <= maxBytes) return;
  const limit = `${formatLimit(maxBytes)} (${maxBytes} bytes)`;
  throw new CliError(`${name} is past the registry's limit of ${limit}`, "payload_too_large");
}

type Unread = Omit<Source, "sha256">;

async function hashed(
  { path, name, size: expectedSize }: Unread,
  progress: Progress = progressBar(`reading ${name}`, expectedSize),
): Promise<Source> {
  const hash = createHash("sha256");
  let size = 0;
  try {
    for await (const chunk of createReadStream(path, { highWaterMark: expectedSize > MIB ? MIB : undefined })) {
      hash.update(chunk);
      size += chunk.length;
      progress.update(size);
    }
  } finally {
    progress.clear();
  }
  return { path, name, size, sha256: hash.digest("hex") };
}

/** Whether `path` is a plain file with these bytes. */
export async function hasBytes(path: string, { size, sha256 }: { size: number; sha256?: string }): Promise<boolean> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found?.isFile() || found.size !== size) return false;
  return (await hashed({ path, name: path, size }, NO_PROGRESS)).sha256 === sha256;
}

export function fileSource(file: Unread, maxBytes: number, progress?: Progress): Promise<Source> {
  checkSize(file.name, file.size, maxBytes);
  return hashed(file, progress);
}

/** A pipe can be read only once, so it goes to a temporary file first. */
function spooled<Result>(
  pipe: Readable,
  name: string,
  maxBytes: number,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  const path = join(tmpdir(), `artifact-registry-${randomUUID()}`);
  let size = 0;
  async function* limited(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      size += chunk.length;
      checkSize(name, size, maxBytes);
      yield chunk;
    }
  }
  return withScratch(path, 0o600, async (file) => {
    await pipeline(pipe, limited, file);
    return use(await hashed({ path, name, size }));
  });
}

/** Gives `use` the file that `operand` names: a path, a named pipe, or `-` for standard input. */
export async function withSource<Result>(
  operand: string,
  maxBytes: number,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  if (operand === "-") return spooled(process.stdin, "stdin", maxBytes, use);
  const found = statSync(operand, { throwIfNoEntry: false });
  if (!found) throw usageError(`there is no file ${operand}`);
  const name = basename(operand);
  if (!found.isFile()) return spooled(createReadStream(operand), name, maxBytes, use);
  return use(await fileSource({ path: operand, name, size: found.size }, maxBytes));
}
