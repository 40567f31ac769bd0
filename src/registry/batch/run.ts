import { type SQL, sql } from "drizzle-orm";
import { type ErrorCode, hasCode, invalidArgument, type RegistryError } from "../../contract/errors.ts";
import type { BatchResult } from "../../contract/specs/batch.ts";
import { allOf, among } from "../../platform/db/conditions.ts";
import { artifacts, type StoredStatus } from "../../platform/db/schema.ts";
import { columnsOf, type RowOf } from "../../platform/db/statements.ts";
import { isOwnedBy } from "../artifacts/access.ts";
import { chainOf } from "../artifacts/chain.ts";
import { END } from "../artifacts/lifecycle.ts";
import { idsInFolder } from "../artifacts/listing/folder.ts";
import { artifactsWhere, idsOf } from "../artifacts/queries.ts";
import { headsAmong } from "../artifacts/removal.ts";
import { isWritableBy } from "../artifacts/shares/access.ts";
import type { Context } from "../core/caller.ts";

// A call on many files takes them in chunks, each changed in one batch with its events. It keeps no progress: a repeated
// call finds that the files which it has changed need nothing.

const FILES_PER_CHUNK = 200;
/** A call takes this many of a folder's files. */
const MOST_FILES = 20_000;
const MOST_ERRORS = 100;
/** A file that someone else changes between the read and the write is tried again. */
const ATTEMPTS = 3;

const FILE_COLUMNS = {
  ...columnsOf(artifacts, "id", "chainId", "version", "ownerId", "status", "sha256", "revision"),
  ...columnsOf(artifacts, "folder", "tags", "recordBytes"),
  retainUntil: END,
};

export type FileRow = RowOf<typeof FILE_COLUMNS>;

/** `noteChanged` is told of each file that the call changes, as it was before. */
export type BatchContext = Context & { noteChanged?(files: FileRow[]): void };

export interface Files {
  ids?: string[];
  inFolder?: string;
  owner?: string;
}

export interface BatchAction {
  /** Whether a writer of the files' folder may do it too. */
  forWriters?: boolean;
  /** With `inFolder`: the statuses of the files that it takes. */
  statuses: StoredStatus[];
  /** With `inFolder`: rules out files that need nothing, so that a repeated call gets further. */
  isDue?: SQL;
  /** An error if the file must be left, or else whether it needs the change. */
  check(file: FileRow): RegistryError | boolean;
  /** Changes the files, under guards of its own. Returns the ids of those that it changed; other ids may be among them. */
  apply(files: FileRow[]): Promise<string[]>;
  /** Set if a file that `apply` did not change needed nothing. */
  isFinal?: boolean;
}

/** Throws unless exactly one of `ids` and `inFolder` is given. */
export function checkFiles({ ids, inFolder, owner }: Files): void {
  if (inFolder !== undefined && ids?.length) throw invalidArgument("inFolder", "cannot go with ids. Send one.");
  if (inFolder === undefined && !ids?.length)
    throw invalidArgument("ids", "is required, unless inFolder names a folder.");
  if (inFolder === undefined && owner !== undefined) throw invalidArgument("owner", "goes with inFolder.");
}

/** Applies `action` to each of the files. If storage fails once some are changed, the result names the rest. */
export async function runBatch(context: BatchContext, files: Files, action: BatchAction): Promise<BatchResult> {
  checkFiles(files);
  const { inFolder: folder, owner } = files;
  const { statuses, isDue: condition } = action;
  const { ids, more } =
    folder === undefined
      ? { ids: [...new Set(files.ids)], more: undefined }
      : await idsInFolder(context, { folder, owner, role: "write", statuses, condition, most: MOST_FILES });
  const changedChains = new Set<string>();
  const left = new Map<string, ErrorCode>();

  /** Reads the files, notes those that must be left, and returns those that need the change. */
  async function findDue(some: string[]): Promise<FileRow[]> {
    const mayChange = action.forWriters ? isWritableBy(context.caller) : isOwnedBy(context.caller);
    // In a folder, one version stands for each file. A draft that was taken back is not a file of its own.
    const isHead = folder !== undefined && sql`(${artifacts.chainId} IS NULL OR +${headsAmong(some)})`;
    const rows = await context.db.all(artifactsWhere(FILE_COLUMNS, among(artifacts.id, some), mayChange, isHead));
    const rowsById = new Map(rows.map((row) => [row.id, row]));
    return some.flatMap((id) => {
      const row = rowsById.get(id);
      if (!row && folder === undefined) left.set(id, "artifact_not_found");
      const verdict = row && action.check(row);
      if (typeof verdict === "object") left.set(id, verdict.code);
      return row && verdict === true ? row : [];
    });
  }

  async function changeChunk(chunk: string[]): Promise<void> {
    let due = await findDue(chunk);
    for (let attempt = 0; attempt < ATTEMPTS && due.length > 0; attempt++) {
      const changedIds = new Set(await action.apply(due));
      const { changed = [], missed } = Object.groupBy(due, ({ id }) => (changedIds.has(id) ? "changed" : "missed"));
      for (const file of changed) changedChains.add(chainOf(file));
      context.noteChanged?.(changed);
      due = missed && !action.isFinal ? await findDue(idsOf(missed)) : [];
    }
    for (const { id } of due) left.set(id, "conflict");
  }

  let done = 0;
  try {
    for (; done < ids.length && context.db.hasRoomForStep; done += FILES_PER_CHUNK) {
      await changeChunk(ids.slice(done, done + FILES_PER_CHUNK));
    }
  } catch (error) {
    if (!hasCode(error, "unavailable") || changedChains.size === 0) throw error;
  }
  for (const id of ids.slice(done)) if (!left.has(id)) left.set(id, "unavailable");
  const errors = [...left].slice(0, MOST_ERRORS).map(([id, code]) => ({ id, code }));
  return { count: changedChains.size, ...(errors.length > 0 && { errors, left: left.size }), more };
}

/** Matches the files that have not changed since they were read. */
export function areUnchanged(files: Pick<FileRow, "id" | "revision" | "status">[]): SQL {
  const seen = JSON.stringify(files.map(({ id, revision, status }) => [id, revision, status]));
  return allOf(
    among(artifacts.id, idsOf(files)),
    sql`(+${artifacts.id}, ${artifacts.revision}, +${artifacts.status}) IN (SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(${seen}))`,
  );
}
