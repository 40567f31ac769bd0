// Reading and replacing a file that other programs use too.
import { isUtf8 } from "node:buffer";
import * as fs from "node:fs";
import { dirname } from "node:path";

export const PRIVATE = 0o600;

/** With its byte order mark, if it has one. Undefined if there is no such file. */
export function readText(path: string): string | undefined {
  if (!fs.lstatSync(path, { throwIfNoEntry: false })) return undefined;
  const bytes = fs.readFileSync(path);
  if (!isUtf8(bytes) || bytes.includes(0)) throw new SyntaxError("it is not UTF-8");
  return bytes.toString();
}

/** Undefined if the file is missing or damaged. There is no error, since a parser's message would quote the file. */
export function readJsonFile<Content>(path: string): Content | undefined {
  try {
    return JSON.parse(fs.readFileSync(path, "utf8").trim());
  } catch {
    return undefined;
  }
}

/**
 * A reader sees the old content or the new. Given a `mode`, it replaces whatever is at `path`. Without one, a link
 * stays a link, the file keeps its owner and mode, and a new file is private.
 */
export function writeAtomically(path: string, content: string | Buffer, mode?: number): void {
  const existing = mode === undefined ? fs.statSync(path, { throwIfNoEntry: false }) : undefined;
  const target = existing ? fs.realpathSync(path) : path;
  const staged = `${target}.${process.pid}.new`;
  fs.mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
  try {
    fs.writeFileSync(staged, content, { mode: mode ?? PRIVATE, flush: true });
    const { uid, gid } = fs.statSync(staged);
    if (existing && (existing.uid !== uid || existing.gid !== gid)) fs.chownSync(staged, existing.uid, existing.gid);
    if (existing) fs.chmodSync(staged, existing.mode);
    fs.renameSync(staged, target);
  } finally {
    fs.rmSync(staged, { force: true });
  }
}
