// An Undo button carries the calls that reverse a change. They run as the visitor, so they need no signature.

import * as z from "zod";
import { RegistryError } from "../../contract/errors.ts";
import { counted } from "../../contract/format.ts";
import type { BatchResult } from "../../contract/specs/batch.ts";
import { idsOf } from "../../registry/artifacts/queries.ts";
import { performOnAll } from "../../registry/batch/perform-on-all.ts";
import { shareMany } from "../../registry/batch/share.ts";
import { restoreMany, trashMany, trashOnlyVersions } from "../../registry/batch/trash.ts";
import { updateMany } from "../../registry/batch/update.ts";
import type { Context } from "../../registry/core/caller.ts";
import { type Operation, perform } from "../../registry/core/operation.ts";
import { readJsonField } from "../edits.ts";
import { folderPath } from "../location.ts";
import type { Action } from "../page.tsx";
import { contentsOf } from "./folder-contents.ts";
import { outcomeOf } from "./outcome.ts";

const stepSchema = z.object({
  does: z.enum(["restore", "trash", "trashVersions", "update", "share"]),
  /** Separated by spaces, which a form encodes in one byte. Absent for a folder's move. */
  ids: z.string().optional(),
  with: z.record(z.string(), z.unknown()).optional(),
  /** For a folder's move: `contentsOf` the files that were moved. */
  contents: z.string().optional(),
});

type Step = z.output<typeof stepSchema>;

/** Enough for a step on every file that one selection can hold. */
const QUERIES_PER_STEP = 300;

export const writeUndo = (steps: Step[]): string | undefined => (steps.length > 0 ? JSON.stringify(steps) : undefined);

/** One step for each group of files that are changed back in the same way. */
export function undoFor<File extends { id: string }>(files: File[], stepOf: (file: File) => Step): string | undefined {
  const groups = [...Map.groupBy(files, (file) => JSON.stringify(stepOf(file)))];
  return writeUndo(groups.map(([step, group]) => ({ ...JSON.parse(step), ids: idsOf(group).join(" ") })));
}

/** A file that has come into the folder since would go along, perhaps to where others can read it. */
async function moveFolderBack(context: Context, { contents, with: move = {} }: Step): Promise<BatchResult> {
  if (contents === undefined || contents !== (await contentsOf(context, String(move.inFolder)))) {
    throw new RegistryError(
      "conflict",
      "The folder no longer holds just the files that were moved, so nothing was moved back. Check them, and move it yourself.",
    );
  }
  return perform(updateMany, context, move);
}

async function carryOut(context: Context, step: Step): Promise<BatchResult> {
  const { does, ids, with: others = {} } = step;
  if (ids === undefined) return moveFolderBack(context, step);
  const operation: Operation<z.ZodObject, typeof trashMany.output> = {
    restore: restoreMany,
    trash: trashMany,
    trashVersions: trashOnlyVersions,
    update: updateMany,
    share: shareMany,
  }[does];
  return (await performOnAll(operation, context, ids.split(" "), others)).result;
}

export const undo: Action = async ({ var: { context } }, values) => {
  const steps = readJsonField(z.array(stepSchema), values.steps);
  const [first] = steps;
  const results: BatchResult[] = [];
  for (let step = first; step && context.db.queriesLeft > QUERIES_PER_STEP; step = steps[0]) {
    const result = await carryOut(context, step);
    results.push(result);
    if (result.more) break;
    steps.shift();
  }
  const sum = (field: "count" | "left"): number => results.reduce((total, result) => total + (result[field] ?? 0), 0);
  const all = { count: sum("count"), left: sum("left"), errors: results.flatMap(({ errors = [] }) => errors) };
  const links = first?.does === "restore" ? " Their old links stay dead." : "";
  const rest = steps.length > 0 ? " Press Undo again for the rest." : "";
  return {
    notice: outcomeOf(`Undid that for ${counted(all.count, "artifact")}.${links}${rest}`, all),
    undo: writeUndo(steps),
    goTo: first && first.ids === undefined ? folderPath({ folder: String(first.with?.folder) }) : undefined,
  };
};
