// What a folder's page does to the whole folder, which its query names.
import { invalidArgument } from "../../contract/errors.ts";
import { counted } from "../../contract/format.ts";
import { findMatches } from "../../registry/artifacts/list.ts";
import { shareFolder } from "../../registry/batch/share-folder.ts";
import { updateMany } from "../../registry/batch/update.ts";
import { perform } from "../../registry/core/operation.ts";
import { getArtifactUrl } from "../../registry/links/get-url.ts";
import { PATHS } from "../../ui/paths.ts";
import { queryValues } from "../forms.ts";
import { folderInSentence, folderPath, locationIn } from "../location.ts";
import type { Action } from "../page.tsx";
import { trashAll } from "../selection/actions.tsx";
import { contentsOf, isEmpty } from "../selection/folder-contents.ts";
import { outcomeOf, whoCanNowRead } from "../selection/outcome.ts";
import { writeUndo } from "../selection/undo.ts";
import { FreshZip } from "../views/sharing.tsx";
import type { Visit } from "../visit.ts";
import { levelOf } from "./levels.ts";

function thisFolder(c: Visit): { inFolder: string; owner?: string } {
  const { folder, owner } = locationIn(queryValues(c));
  return { inFolder: folder || "/", owner };
}

export const folderActions: Record<string, Action> = {
  async zipFolder(c) {
    return { panel: <FreshZip {...(await perform(getArtifactUrl, c.var.context, { ...thisFolder(c), zip: true }))} /> };
  },
  async shareFolder(c, { add, role }) {
    if (!add) throw invalidArgument("add", "is required.");
    await perform(shareFolder, c.var.context, { ...thisFolder(c), add, role });
    return { notice: "Shared. They find the folder under Shared with me." };
  },
  async unshareFolder(c, { userId = "" }) {
    const { shares } = await perform(shareFolder, c.var.context, { ...thisFolder(c), remove: [userId] });
    const others = shares.filter((share) => share.userId === userId).map(({ folder }) => folderInSentence(folder));
    const still = others.length > 0 ? ` They still have ${others.join(", ")}.` : "";
    return { notice: `Removed them. The links that they made are dead, and the files that they added stay.${still}` };
  },
  async leaveFolder(c, { folder }) {
    const { context } = c.var;
    await perform(shareFolder, context, { ...thisFolder(c), inFolder: folder, remove: [context.caller.userId] });
    return {
      notice: `You left ${folderInSentence(folder ?? "")}. Only its owner can share it again.`,
      goTo: PATHS.shared,
    };
  },
  async moveFolder(c, values) {
    if (!values.folder) throw invalidArgument("folder", "is required.");
    const { context } = c.var;
    const { inFolder } = thisFolder(c);
    const { folder } = locationIn({ folder: values.folder });
    const before = await levelOf(context, { folder });
    // Moving it back would take along the files and shares that were there before.
    const isNew =
      folder !== "" &&
      !before.folders?.length &&
      !before.shares?.some((share) => share.folder === folder) &&
      (await isEmpty(context, folder));
    const contents = isNew ? await contentsOf(context, inFolder) : undefined;
    const result = await perform(updateMany, context, { inFolder, folder: folder || "/" });
    const moved = `Moved ${counted(result.count, "file")} to ${folderInSentence(folder)}.`;
    return {
      notice: outcomeOf(moved + (await whoCanNowRead(context, result.sharedWith)), result),
      undo:
        contents && !result.left && !result.more
          ? writeUndo([{ does: "update", with: { inFolder: folder, folder: inFolder }, contents }])
          : undefined,
      goTo: folderPath({ folder }),
    };
  },
  async trashFolder(c) {
    const { inFolder: folder, owner } = thisFolder(c);
    if (folder === "/") throw invalidArgument("folder", "is required.");
    return trashAll(c.var.context, await perform(findMatches, c.var.context, { folder, owner, recursive: true }));
  },
};
