import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../context.ts";
import { listOf } from "../db/database.ts";
import { findArtifact, isGone, type Reach, scopeFor } from "./artifacts/access.ts";
import { LISTED_COLUMNS, type ListedRow, type RecordRow, shortRecord, shortRecordSchema } from "./artifacts/records.ts";
import { SYSTEM_ACTOR } from "./audit/change.ts";
import { type AuditEvent, eventPage, eventPageSchema } from "./audit/events.ts";
import { artifactIdField, pageFields } from "./input/fields.ts";
import { defineOperation, type Operation } from "./operation.ts";

/** No index leads from an input to its edits, so they are looked for among the owner's next artifacts. */
const ARTIFACTS_SEARCHED_FOR_EDITS = 2000;
const MAX_EDITS_SHOWN = 24;

const input = z.object({ id: artifactIdField, ...pageFields });
const output = eventPageSchema.extend({
  parents: z.array(shortRecordSchema).describe("Its inputs that still exist"),
  edits: z.array(shortRecordSchema).describe("Active artifacts that were made from it"),
});

export type History = z.output<typeof output>;

/** An owner is not told where a link was fetched from, nor which admin acted, from where, or why. */
function asOwnerSees(event: AuditEvent): AuditEvent {
  const { id, at, action, actorId, ownerId, artifactId, linkId } = event;
  if (actorId === ownerId || actorId === SYSTEM_ACTOR) return event;
  return actorId === undefined ? { ...event, ip: undefined } : { id, at, action, ownerId, artifactId, linkId };
}

async function lineage({ db }: Context, row: RecordRow): Promise<Pick<History, "parents" | "edits">> {
  const [parents, edits] = await Promise.all([
    db.all<ListedRow>(sql`
      SELECT ${LISTED_COLUMNS} FROM artifacts
      WHERE id IN ${listOf(JSON.parse(row.parentIds) as string[])} AND +ownerId = ${row.ownerId}`),
    db.all<ListedRow>(sql`
      SELECT ${LISTED_COLUMNS} FROM (
        SELECT ${LISTED_COLUMNS}, parentIds FROM artifacts INDEXED BY artifactsByOwner
        WHERE ownerId = ${row.ownerId} AND status = 'active' AND createdAt >= ${row.createdAt}
        ORDER BY createdAt LIMIT ${ARTIFACTS_SEARCHED_FOR_EDITS})
      WHERE instr(parentIds, ${JSON.stringify(row.id)}) LIMIT ${MAX_EDITS_SHOWN}`),
  ]);
  const existing = (rows: ListedRow[]): History["edits"] =>
    rows.filter((relative) => !isGone(relative, Date.now())).map(shortRecord);
  return { parents: existing(parents), edits: existing(edits) };
}

function historyIn(reach: Reach): Operation<typeof input, typeof output> {
  return defineOperation({
    scope: scopeFor(reach, "artifacts:read"),
    input,
    output,
    async run(context, { id, ...paging }) {
      const row = await findArtifact(context, id, reach);
      const [page, relatives] = await Promise.all([
        eventPage(context, { artifactId: id, ...paging }),
        lineage(context, row),
      ]);
      return { ...page, ...relatives, events: reach === "any" ? page.events : page.events.map(asOwnerSees) };
    },
  });
}

/** Where an artifact came from, what was made from it, and what happened to it. */
export const getHistory = historyIn("own");
export const getAnyHistory = historyIn("any");
