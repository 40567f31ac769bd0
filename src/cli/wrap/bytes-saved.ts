// Counts the bytes that all of a user's `wrap`s have kept out of results. Each appends lines to one file.
import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { KIB } from "../../contract/limits.ts";
import { ensurePrivateFolder } from "../folder.ts";
import { statePath } from "../user-folders.ts";
import { fieldsOf, parseJson } from "./wire.ts";

interface BytesSaved {
  results: number;
  bytes: number;
}

const MAX_FILE_BYTES = 64 * KIB;

/** A line that a crash cut short counts as nothing. */
function sumOf(file: string): BytesSaved {
  const lines = readFileSync(file, "utf8").split("\n");
  const counts = lines.map((line) => fieldsOf(parseJson(Buffer.from(line))));
  const total = (name: keyof BytesSaved): number => counts.reduce((sum, count) => sum + (Number(count[name]) || 0), 0);
  return { results: total("results"), bytes: total("bytes") };
}

const append = (file: string, count: BytesSaved): void =>
  appendFileSync(file, `${JSON.stringify(count)}\n`, { mode: 0o600 });

/** Replaces the file's lines with their sum. The rename gives them to one process only. */
function compact(file: string): void {
  const taken = `${file}.${process.pid}`;
  renameSync(file, taken);
  append(file, sumOf(taken));
  rmSync(taken);
}

/** A result that only gained a link counts as a loss. */
export function countBytesSaved(before: string, after: string): void {
  try {
    const file = statePath("bytes-saved.jsonl");
    ensurePrivateFolder(dirname(file));
    append(file, { results: 1, bytes: Buffer.byteLength(before) - Buffer.byteLength(after) });
    if (statSync(file).size > MAX_FILE_BYTES) compact(file);
  } catch {
    // A figure for `status` is not worth a failed call.
  }
}

export function readBytesSaved(): BytesSaved {
  const file = statePath("bytes-saved.jsonl");
  const { results, bytes } = existsSync(file) ? sumOf(file) : { results: 0, bytes: 0 };
  return { results, bytes: Math.max(0, bytes) };
}
