import { type SQL, sql } from "drizzle-orm";
import { ONLY_THE_HOLD } from "../../contract/actions.ts";
import { RegistryError } from "../../contract/errors.ts";
import { DAY_MS } from "../../contract/limits.ts";
import type { InputOf } from "../../contract/spec.ts";
import { restoreArtifactSpec } from "../../contract/specs/artifacts.ts";
import { allOf, equals, exists } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { update } from "../../platform/db/statements.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { findArtifact, isUnchanged } from "./access.ts";
import { allows, hasStatus, isRetained, STATUS_AFTER, STATUS_AFTER_HOLD } from "./lifecycle.ts";
import { adminArtifactRecord, type RecordRow, recordWhere } from "./records.ts";
import { versionsToRestore } from "./removal.ts";
import { IS_HELD, IS_IN_TRASH, NEXT_REVISION } from "./removal-updates.ts";
import { endOnReturn } from "./retention.ts";
import { keepingStarts } from "./shares/folders.ts";
import { holderOf, stampStoppedLinks } from "./stop-links.ts";

function liftingHold({ config }: Context, change: Change, chosen: SQL, reason?: string): SQL[] {
  const guard = allOf(chosen, IS_HELD);
  const staysRevoked = sql`${artifacts.revokedWith} IS NOT NULL`;
  const set = {
    status: STATUS_AFTER_HOLD,
    heldWith: null,
    revokedAt: sql`iif(${staysRevoked}, ${artifacts.revokedAt}, NULL)`,
    revision: NEXT_REVISION,
  };
  return [
    change.record("artifact.restored", "artifacts", allOf(guard, sql`NOT ${staysRevoked}`), { reason }),
    change.record("artifact.restored", "artifacts", allOf(guard, staysRevoked), {
      reason: reason ? `${ONLY_THE_HOLD}: ${reason}` : ONLY_THE_HOLD,
    }),
    // A retention or trash period that ran out during the hold starts again.
    update(artifacts, endOnReturn(config, artifacts.retainUntil, change.at), allOf(guard, sql`NOT ${IS_IN_TRASH}`)),
    update(
      artifacts,
      { retainUntil: change.at + config.TRASH_DAYS * DAY_MS },
      allOf(guard, IS_IN_TRASH, sql`+${artifacts.retainUntil} <= ${change.at}`),
    ),
    update(artifacts, set, guard),
  ];
}

/** A version that is also in the trash stays there. One that is also held is left as it is. */
function liftingRevocation(change: Change, chosen: SQL, reason?: string): SQL[] {
  const set = {
    status: sql`iif(${hasStatus(STATUS_AFTER.revoke)}, ${STATUS_AFTER.restore}, ${artifacts.status})`,
    revokedWith: null,
    revokedAt: null,
    revision: NEXT_REVISION,
  };
  return change.updating("artifact.restored", "artifacts", allOf(chosen, isRetained(change.at)), set, reason);
}

/** Lifts a hold or, if there is none, the owner's revocation. Returns how many versions that changed. */
async function release(context: Context, row: RecordRow, asked: InputOf<typeof restoreArtifactSpec>): Promise<number> {
  const { id, reason } = asked;
  if (row.sha256 === null) {
    throw new RegistryError(
      "conflict",
      `${id} was revoked before its upload finished, so there is nothing to restore.`,
    );
  }
  const isHeld = row.status === STATUS_AFTER.hold;
  const selection = versionsToRestore(row, asked, isHeld ? "hold" : "revoke");
  await stampStoppedLinks(context, await holderOf(context, selection));
  const chosen = allOf(selection.condition, exists(artifacts, isUnchanged(row)));
  const change = new Change(context);
  const count = await change.commit([
    keepingStarts(chosen),
    ...(isHeld ? liftingHold(context, change, chosen, reason) : liftingRevocation(change, chosen, reason)),
  ]);
  if (count > 0 || (await findArtifact(context, id, "any")).revokedAt === null) return count;
  throw new RegistryError("conflict", `${id} changed meanwhile. Look at it again before you restore it.`);
}

export const restoreArtifact = defineOperation({
  ...restoreArtifactSpec,
  async run(context, asked) {
    const row = await findArtifact(context, asked.id, "any");
    const isDue = asked.onlyHold ? row.status === STATUS_AFTER.hold : allows(row.status, "restore");
    const count = isDue ? await release(context, row, asked) : 0;
    // Not `findArtifact`: a released version ends with its file, whose time may be up, and the change was still made.
    const released = await context.db.first(recordWhere(equals(artifacts.id, asked.id)));
    return { artifact: adminArtifactRecord(context, released ?? row), count };
  },
});
