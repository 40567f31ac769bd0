import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../../context.ts";
import { allOf, assignments } from "../../db/database.ts";
import { invalidArgument, RegistryError } from "../../errors.ts";
import { CENTURY_DAYS, DAY_MS } from "../../limits.ts";
import { Change } from "../audit/change.ts";
import { descriptionField, nameField, tagsField } from "../input/fields.ts";
import { CLEARABLE } from "../input/lenient.ts";
import { defineOperation } from "../operation.ts";
import { findArtifact, heldError, isRetained, ownerView } from "./access.ts";
import { artifactInput } from "./get.ts";
import { artifactSchema, type RecordRow } from "./records.ts";
import { wordingColumns } from "./wording.ts";

/** Each lost race means that another update won, so this many may run at once. */
const MAX_ATTEMPTS = 25;

const input = artifactInput.extend({
  name: nameField.optional(),
  description: descriptionField.meta(CLEARABLE).optional().describe("A single space clears it"),
  tags: tagsField.optional().describe("Replaces all tags"),
  retainDays: z.int().min(1).optional().describe("Keep it this many days from now"),
});

/** The updated row, or nothing if another change came between reading and writing it. */
async function tryUpdate(
  context: Context,
  { id, retainDays, ...asked }: z.output<typeof input>,
): Promise<RecordRow | undefined> {
  const row = await findArtifact(context, id);
  if (row.status === "held") throw heldError(id);
  if (row.sha256 === null) throw new RegistryError("conflict", `${id} has no bytes yet. Finish its upload first.`);
  const change = new Change(context);
  const next = {
    ...wordingColumns({
      name: asked.name ?? row.name,
      description: asked.description ?? row.description,
      tags: asked.tags ?? (JSON.parse(row.tags) as string[]),
      prompt: row.prompt,
    }),
    retainUntil: retainDays === undefined ? row.retainUntil : change.at + retainDays * DAY_MS,
  };
  const changed = (["name", "description", "tags", "retainUntil"] as const).filter(
    (field) => next[field] !== row[field],
  );
  if (changed.length === 0) return row;
  const guard = allOf(sql`id = ${id} AND revision = ${row.revision} AND status = ${row.status}`, isRetained(change.at));
  const set = assignments({ ...next, revision: row.revision + 1 });
  return (await change.update("artifact.updated", "artifacts", guard, set, changed.join(", ")))
    ? { ...row, ...next }
    : undefined;
}

export const updateArtifact = defineOperation({
  scope: "artifacts:write",
  input,
  output: z.object({ artifact: artifactSchema }),
  async run(context, asked) {
    const mostDays = context.config.RETENTION_DAYS || CENTURY_DAYS;
    if ((asked.retainDays ?? 0) > mostDays) throw invalidArgument("retainDays", `is past the limit of ${mostDays}.`);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const row = await tryUpdate(context, asked);
      if (row) return { artifact: ownerView(context, row) };
    }
    throw new RegistryError("conflict", `Too many changes to ${asked.id} at once. Try again.`);
  },
});
