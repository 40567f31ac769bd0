import { revokeAnyArtifactSpec, revokeArtifactSpec } from "../../contract/specs/artifacts.ts";
import { allOf } from "../../platform/db/conditions.ts";
import type { Context } from "../core/caller.ts";
import { Change } from "../core/change.ts";
import { defineOperation } from "../core/operation.ts";
import { findArtifact, isOwnedBy, ownerView } from "./access.ts";
import { isRetained } from "./lifecycle.ts";
import { adminArtifactRecord } from "./records.ts";
import { narrowed, type Selection, versionsToRemove } from "./removal.ts";
import { toHeld, toRevoked } from "./removal-updates.ts";
import { holderOf, stoppingLinks } from "./stop-links.ts";

/** Revokes or holds the selected artifacts, and ends their links. Returns how many changed. */
async function revoke(context: Context, how: typeof toRevoked, selection: Selection, reason?: string): Promise<number> {
  return stoppingLinks(context, await holderOf(context, selection), (acting, stamps) => {
    const change = new Change(acting);
    const { guard, set } = how(change);
    const areDue = allOf(selection.condition, guard, isRetained(change.at));
    return change.update("artifact.revoked", "artifacts", areDue, set, reason, ...stamps(change.at));
  });
}

/** An admin's revocation, which reaches anyone's artifacts. */
export const hold = (context: Context, selection: Selection, reason?: string): Promise<number> =>
  revoke(context, toHeld, selection, reason);

export const revokeArtifact = defineOperation({
  ...revokeArtifactSpec,
  async run(context, { id, reason, ...extent }) {
    const selection = versionsToRemove([await findArtifact(context, id)], extent);
    const count = await revoke(context, toRevoked, narrowed(selection, isOwnedBy(context.caller)), reason);
    return { artifact: ownerView(context, await findArtifact(context, id)), count };
  },
});

export const revokeAnyArtifact = defineOperation({
  ...revokeAnyArtifactSpec,
  async run(context, { id, reason, ...extent }) {
    const count = await hold(context, versionsToRemove([await findArtifact(context, id, "any")], extent), reason);
    return { artifact: adminArtifactRecord(context, await findArtifact(context, id, "any")), count };
  },
});
