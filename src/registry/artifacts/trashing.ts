import { type SQL, sql } from "drizzle-orm";
import { DAY_MS } from "../../contract/limits.ts";
import { allOf } from "../../platform/db/conditions.ts";
import { artifacts } from "../../platform/db/schema.ts";
import { update } from "../../platform/db/statements.ts";
import type { Services } from "../../platform/services.ts";
import type { Change } from "../core/change.ts";
import { statusAllows } from "./lifecycle.ts";
import { toTrash } from "./removal-updates.ts";

/** The statements that move the artifacts that `chosen` matches to the trash together, with their events. */
export function trashing({ config }: Services, change: Change, chosen: SQL, reason?: string): SQL[] {
  const retainUntil = change.at + config.TRASH_DAYS * DAY_MS;
  const { guard, set } = toTrash(change, retainUntil);
  return [
    // Versions that a writer trashed earlier now end with their file, or a writer could bring it back by them.
    update(artifacts, { retainUntil }, allOf(chosen, statusAllows("untrash"), sql`+${artifacts.retainUntil} IS NULL`)),
    ...change.updating("artifact.trashed", "artifacts", allOf(chosen, guard), set, reason),
  ];
}
