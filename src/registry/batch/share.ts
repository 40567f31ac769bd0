import { invalidArgument } from "../../contract/errors.ts";
import { shareManySpec } from "../../contract/specs/batch.ts";
import { among } from "../../platform/db/conditions.ts";
import { OutOfQueries } from "../../platform/db/query-budget.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { artifactNotFound, isGone, whyUnusable } from "../artifacts/access.ts";
import { artifactsWhere, idsOf } from "../artifacts/queries.ts";
import { findPeople, hasRoomFor, type People, sharingFiles, tooManyUsers } from "../artifacts/shares/change.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { type BatchAction, runBatch } from "./run.ts";

/** Each user of each file is a row and an event, and one batch writes about this many. */
const SHARES_PER_BATCH = 1000;

async function share(context: Context, ids: string[], people: People): Promise<string[]> {
  const size = Math.ceil(SHARES_PER_BATCH / (people.added.length + people.removed.length));
  const changed: string[] = [];
  for (let at = 0; at < ids.length; at += size) {
    if (context.db.queriesLeft <= 0) throw new OutOfQueries();
    const change = new Change(context);
    changed.push(...(await change.commitForIds(sharingFiles(context, change, ids.slice(at, at + size), people))));
  }
  return changed;
}

export const shareMany = defineOperation({
  ...shareManySpec,
  async run(context, { ids, ...named }) {
    const people = await findPeople(context, named);
    const { added, removed } = people;
    if (added.length + removed.length === 0) throw invalidArgument("add", "is required, unless remove names a user.");
    /** For each file that was tried, whether it had room for the added users. */
    const hadRoom = new Map<string, number>();
    const action: BatchAction = {
      statuses: [],
      check(file) {
        if (isGone(file, Date.now())) return artifactNotFound(file.id);
        const refusal = added.length > 0 && whyUnusable(file, Date.now());
        if (refusal) return refusal;
        return added.length > 0 && hadRoom.get(file.id) === 0 ? tooManyUsers("artifact") : !hadRoom.has(file.id);
      },
      async apply(files) {
        const changed = await share(context, idsOf(files), people);
        const rooms = artifactsWhere(
          { id: artifacts.id, hasRoom: hasRoomFor(added) },
          among(artifacts.id, idsOf(files)),
        );
        for (const { id, hasRoom } of await context.db.all(rooms)) hadRoom.set(id, hasRoom);
        return changed;
      },
    };
    return runBatch(context, { ids }, action);
  },
});
