// What the console says after a change to many files.

import type { BatchResult } from "../../contract/specs/batch.ts";
import type { Context } from "../../registry/core/caller.ts";
import { namesOf } from "../../registry/core/user-names.ts";
import { isolated } from "../views/values.tsx";

const REASONS: Record<string, string> = {
  artifact_not_found: "gone, or not yours to change",
  artifact_revoked: "revoked, held or in the trash",
  quota_exceeded: "past a limit of yours",
};

const MOST_NAMED = 10;

/** `done`, followed by the files that were left and whether there are more. */
export function outcomeOf(done: string, { errors = [], left = errors.length, more }: BatchResult): string {
  const named = errors.slice(0, MOST_NAMED);
  const groups = [...Map.groupBy(named, ({ code }) => code)].map(
    ([code, files]) => `${files.map(({ id }) => id).join(", ")} (${REASONS[code] ?? "try again"})`,
  );
  if (left > named.length) groups.push(`and ${left - named.length} more`);
  const leftAlone = left > 0 ? ` Left ${left} unchanged: ${groups.join("; ")}.` : "";
  return `${done}${leftAlone}${more ? " There are more than one step can take, so repeat it for the rest." : ""}`;
}

/** A sentence to append after a move, or nothing if the folder is not shared. */
export async function whoCanNowRead(context: Context, userIds: string[] = []): Promise<string> {
  if (userIds.length === 0) return "";
  const names = await namesOf(context, userIds);
  const named = userIds.slice(0, MOST_NAMED).map((id) => isolated(names.get(id) ?? id));
  const others = userIds.length > MOST_NAMED ? ` and ${userIds.length - MOST_NAMED} others` : "";
  return ` The folder is shared, so ${named.join(", ")}${others} can now read what you moved.`;
}
