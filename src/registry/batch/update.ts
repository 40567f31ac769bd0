import { type SQL, sql } from "drizzle-orm";
import { hasCode, invalidArgument, type RegistryError } from "../../contract/errors.ts";
import { pathOf, readFolder } from "../../contract/folder.ts";
import { KIB, MAX_TAGS } from "../../contract/limits.ts";
import type { InputOf, ResultOf } from "../../contract/spec.ts";
import { updateManySpec } from "../../contract/specs/batch.ts";
import { allOf, among } from "../../platform/db/conditions.ts";
import { COUNTED_IN_FOLDERS } from "../../platform/db/folder-schema.ts";
import { whole } from "../../platform/db/long-text.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { columnsOf, update } from "../../platform/db/statements.ts";
import { artifactNotFound, isGone } from "../artifacts/access.ts";
import { rebased } from "../artifacts/folder-paths.ts";
import { moving } from "../artifacts/folders/move.ts";
import { statusAllows } from "../artifacts/lifecycle.ts";
import { artifactsWhere, idsOf } from "../artifacts/queries.ts";
import { NEXT_REVISION } from "../artifacts/removal-updates.ts";
import { IS_TEMPORARY, lasting } from "../artifacts/retention.ts";
import { findFolderShares, isAbove, isAboveOrBelow } from "../artifacts/shares/folders.ts";
import { checkFiling, tooManyTags, whyNotUpdatable } from "../artifacts/update.ts";
import { retagged, tagNeedle, wordingColumns } from "../artifacts/wording.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { checkBudget } from "../core/quota.ts";
import { beginFolderMove, endLinksLeftBehind, wouldBeTooLong } from "./move-folder.ts";
import { areUnchanged, checkFiles, type FileRow, runBatch } from "./run.ts";

type Asked = InputOf<typeof updateManySpec>;
type Result = ResultOf<typeof updateManySpec>;

/** New tags mean a new search text, which holds the prompt too. One statement writes about this much of them. */
const WORDING_BYTES = 512 * KIB;

/** The file's tags after the call, or undefined if they stay. */
function newTags({ addTags, removeTags }: Asked, file: FileRow): string[] | undefined {
  const tags = retagged(JSON.parse(file.tags) as string[], addTags, removeTags);
  return JSON.stringify(tags) !== file.tags ? tags : undefined;
}

function newFolder({ inFolder, folder }: Asked, file: FileRow): string {
  if (folder === undefined || inFolder === undefined) return folder ?? file.folder;
  return file.folder.startsWith(inFolder) ? folder + file.folder.slice(inFolder.length) : file.folder;
}

function check(asked: Asked, file: FileRow): RegistryError | boolean {
  if (isGone(file, Date.now())) return artifactNotFound(file.id);
  const isFolderMove = asked.inFolder !== undefined && asked.folder !== undefined;
  const refusal = isFolderMove ? undefined : whyNotUpdatable(file);
  if (refusal) return refusal;
  const [tags, folder] = [newTags(asked, file), newFolder(asked, file)];
  if (tags && tags.length > MAX_TAGS) return tooManyTags();
  if ("problem" in readFolder(pathOf(folder))) return wouldBeTooLong();
  return tags !== undefined || folder !== file.folder;
}

/** The statement that gives the files their new tags. */
async function retagging({ db }: Context, asked: Asked, files: FileRow[]): Promise<SQL> {
  const filesById = new Map(files.map((file) => [file.id, file]));
  const texts = { ...columnsOf(artifacts, "id", "name", "description"), prompt: whole(artifacts, "prompt") };
  const rows = await db.all(artifactsWhere(texts, among(artifacts.id, idsOf(files))));
  const wordings = rows.map((row) => {
    const file = filesById.get(row.id) as FileRow;
    const words = wordingColumns({ ...row, tags: newTags(asked, file), folder: newFolder(asked, file) });
    return [row.id, words.tags, words.tagText, words.searchText, words.recordBytes];
  });
  const field = (index: number): SQL => sql.raw(`wording.value ->> ${index}`);
  return update(
    artifacts,
    { tags: field(1), tagText: field(2), searchText: field(3), recordBytes: field(4) },
    sql`${artifacts.id} = ${field(0)} AND +${areUnchanged(files)}`,
    sql`json_each(${JSON.stringify(wordings)}) wording`,
  );
}

async function changeTogether(context: Context, asked: Asked, files: FileRow[]): Promise<string[]> {
  const { inFolder, folder = "" } = asked;
  const tagged = files.filter((file) => newTags(asked, file));
  const moved = files.filter((file) => newFolder(asked, file) !== file.folder);
  const newWording = tagged.length > 0 ? [await retagging(context, asked, tagged)] : [];
  const change = new Change(context);
  const chosen = areUnchanged(files);
  const to = inFolder === undefined ? folder : rebased(artifacts.folder, inFolder, folder);
  const reason = [tagged.length > 0 && "tags", moved.length > 0 && "folder"].filter(Boolean).join(", ");
  return change.commitForIds([
    ...(moved.length > 0 ? moving(change, areUnchanged(moved), to) : []),
    ...newWording,
    update(artifacts, lasting(context.config, change.at), allOf(chosen, IS_TEMPORARY, statusAllows("update"))),
    ...change.updating("artifact.updated", "artifacts", chosen, { revision: NEXT_REVISION }, reason),
  ]);
}

async function apply(context: Context, asked: Asked, files: FileRow[]): Promise<string[]> {
  let bytes = 0;
  const groups = Map.groupBy(files, (file) => {
    if (newTags(asked, file)) bytes += file.recordBytes;
    return Math.floor(bytes / WORDING_BYTES);
  });
  const changed: string[] = [];
  for (const group of groups.values()) {
    if (context.db.queriesLeft <= 0) break;
    changed.push(...(await changeTogether(context, asked, group)));
  }
  return changed;
}

function needsTagging({ addTags = [], removeTags = [] }: Asked): SQL {
  const some = (tags: string[], isPresent: boolean): SQL =>
    sql`EXISTS (SELECT 1 FROM json_each(${JSON.stringify(tags.map(tagNeedle))})
      WHERE (instr(${artifacts.tagText}, value) > 0) = ${Number(isPresent)})`;
  return sql`(${some(addTags, false)} OR ${some(removeTags, true)})`;
}

async function changeFiles(context: Context, asked: Asked): Promise<Result> {
  const { inFolder, folder } = asked;
  // Read first, so that a failure half-way still says who can read what was moved.
  const shares =
    folder === undefined
      ? undefined
      : await findFolderShares(context, context.caller.userId, inFolder ? isAboveOrBelow(folder) : isAbove(folder));
  const result = await runBatch(context, asked, {
    statuses: folder === undefined ? ["active", "revoked", "held"] : COUNTED_IN_FOLDERS,
    isDue: folder === undefined ? needsTagging(asked) : undefined,
    check: (file) => check(asked, file),
    apply: (due) => apply(context, asked, due),
  });
  return { ...result, sharedWith: shares && [...new Set(shares.map(({ userId }) => userId))] };
}

/** A file that cannot take the tags is named in `errors`, and moved all the same: its shares have gone ahead. */
async function moveFolder(context: Context, asked: Asked): Promise<Result> {
  const { inFolder, folder, addTags, removeTags } = asked;
  const tagged =
    addTags?.length || removeTags?.length ? await changeFiles(context, { inFolder, addTags, removeTags }) : undefined;
  // The files stay where a repeated call finds them, until all have their tags.
  const isCut = tagged?.more || tagged?.errors?.some(({ code }) => code === "unavailable");
  const moved = tagged && isCut ? tagged : await changeFiles(context, { inFolder, folder });
  if (moved.left || moved.more) {
    await endLinksLeftBehind(context).catch((error: unknown) => {
      if (!hasCode(error, "unavailable")) throw error;
    });
  }
  return { errors: tagged?.errors, left: tagged?.left, ...moved };
}

export const updateMany = defineOperation({
  ...updateManySpec,
  async run(context, asked) {
    const { inFolder, folder, addTags, removeTags } = asked;
    if ((asked.owner ?? context.caller.userId) !== context.caller.userId) {
      throw invalidArgument(
        "owner",
        "must be you: only its owner tags or moves a file. To add one to their folder, store it with owner.",
      );
    }
    checkFiles(asked);
    checkFiling(context, asked);
    if (folder === undefined && !addTags?.length && !removeTags?.length) {
      throw invalidArgument("folder", "is required, unless addTags or removeTags names a tag.");
    }
    checkBudget(context.caller);
    if (inFolder === undefined || folder === undefined) return changeFiles(context, asked);
    await beginFolderMove(context, inFolder, folder);
    return moveFolder(context, asked);
  },
});
