// What a page does with the files that are selected on it.
import { invalidArgument, RegistryError } from "../../contract/errors.ts";
import { counted } from "../../contract/format.ts";
import { readInput } from "../../contract/input/lenient.ts";
import { MAX_IDS_PER_BATCH } from "../../contract/limits.ts";
import { updateManySpec } from "../../contract/specs/batch.ts";
import { findMatches } from "../../registry/artifacts/list.ts";
import { idsOf } from "../../registry/artifacts/queries.ts";
import { retagged } from "../../registry/artifacts/wording.ts";
import { performOnAll } from "../../registry/batch/perform-on-all.ts";
import { shareMany } from "../../registry/batch/share.ts";
import { restoreMany, stillRevoked, trashMany, withVersionOutsideTrash } from "../../registry/batch/trash.ts";
import { updateMany } from "../../registry/batch/update.ts";
import type { Context } from "../../registry/core/caller.ts";
import { perform } from "../../registry/core/operation.ts";
import { userIdsFor } from "../../registry/core/user-names.ts";
import { getArtifactUrl } from "../../registry/links/get-url.ts";
import { eraseFromTrash } from "../../registry/versions/trash.ts";
import { queryValues } from "../forms.ts";
import { folderInSentence, locationIn } from "../location.ts";
import type { Action, Done } from "../page.tsx";
import { FreshZip } from "../views/sharing.tsx";
import type { Notice, Values } from "../visit.ts";
import { Question, type QuestionName } from "./forms.tsx";
import { outcomeOf, whoCanNowRead } from "./outcome.ts";
import { undo, undoFor } from "./undo.ts";

interface Selected {
  ids: string[];
  /** There are further matches, past the most that one selection holds. */
  more?: boolean;
}

type Change = (context: Context, selected: Selected, values: Values) => Promise<Done>;

/** Each erasure also calls the bucket, and a request may make only so many calls. */
const MOST_ERASED_AT_ONCE = 1_000;

const artifacts = (count: number): string => counted(count, "artifact");

const without = (tags: string[], others: string[]): string[] => tags.filter((tag) => !others.includes(tag));

export async function trashAll(context: Context, { ids, more }: Selected): Promise<Notice> {
  if (ids.length === 0) return { notice: "There was nothing to move to the trash." };
  const { result, changed } = await performOnAll(trashMany, context, ids);
  const done = `Moved ${artifacts(result.count)} to the trash. Their links are dead.`;
  return {
    notice: outcomeOf(done, { ...result, more }),
    undo: undoFor(changed, () => ({ does: "restore" })),
  };
}

const CHANGES: Record<string, Change> = {
  trash: trashAll,
  async restore(context, { ids, more }) {
    const partlyTrashed = new Set(await withVersionOutsideTrash(context, ids));
    const { result, changed } = await performOnAll(restoreMany, context, ids);
    const { length: revoked } = await stillRevoked(context, idsOf(changed));
    const warning =
      revoked > 0 ? ` ${revoked} ${revoked === 1 ? "is" : "are"} still revoked, which only an admin can undo.` : "";
    const done = `Restored ${artifacts(result.count)}. Their old links stay dead.${warning}`;
    return {
      notice: outcomeOf(done, { ...result, more }),
      undo: undoFor(changed, ({ id }) => ({ does: partlyTrashed.has(id) ? "trashVersions" : "trash" })),
    };
  },
  async move(context, { ids }, values) {
    if (!values.folder) throw invalidArgument("folder", "is required.");
    const { folder } = locationIn(values);
    const { result, changed } = await performOnAll(updateMany, context, ids, { folder: folder || "/" });
    const done = `Moved ${artifacts(result.count)} to ${folderInSentence(folder)}.`;
    return {
      notice: outcomeOf(done + (await whoCanNowRead(context, result.sharedWith)), result),
      undo: undoFor(changed, (before) => ({ does: "update", with: { folder: before.folder || "/" } })),
    };
  },
  async tag(context, { ids }, values) {
    const typed = { addTags: values.addTags, removeTags: values.removeTags };
    const { addTags = [], removeTags = [] } = readInput(updateManySpec.input, typed, true).input;
    if (addTags.length + removeTags.length === 0)
      throw invalidArgument("addTags", "is required, unless you remove some.");
    const { result, changed } = await performOnAll(updateMany, context, ids, typed);
    return {
      notice: outcomeOf(`Changed the tags of ${artifacts(result.count)}.`, result),
      undo: undoFor(changed, (before) => {
        const tags = JSON.parse(before.tags) as string[];
        const after = retagged(tags, addTags, removeTags);
        return { does: "update", with: { addTags: without(tags, after), removeTags: without(after, tags) } };
      }),
    };
  },
  async share(context, { ids }, values) {
    const { add = [] } = readInput(shareMany.input.pick({ add: true }), { add: values.add }, true).input;
    if (add.length === 0) throw invalidArgument("add", "is required.");
    // One user at a time, so that Undo removes only those who could not read a file before.
    const added = new Map<string, { id: string; remove: string[] }>();
    const results = [];
    for (const userId of await userIdsFor(context, "add", add)) {
      const { result, changed } = await performOnAll(shareMany, context, ids, { add: [userId] });
      for (const { id } of changed) added.set(id, { id, remove: [...(added.get(id)?.remove ?? []), userId] });
      results.push(result);
    }
    const done = `Shared ${artifacts(added.size)}. They are found under Shared with me.`;
    return {
      notice: outcomeOf(done, results.find(({ left, more }) => left || more) ?? { count: added.size }),
      undo: undoFor([...added.values()], ({ remove }) => ({ does: "share", with: { remove } })),
    };
  },
  async zip(context, { ids }) {
    // The page that answers shows the newest versions, so the zip holds those.
    return {
      panel: <FreshZip {...(await performOnAll(getArtifactUrl, context, ids, { zip: true, latest: true })).result} />,
    };
  },
  async erase(context, { ids }) {
    let count = 0;
    for (let at = 0; at < Math.min(ids.length, MOST_ERASED_AT_ONCE); at += MAX_IDS_PER_BATCH) {
      count += (await perform(eraseFromTrash, context, { ids: ids.slice(at, at + MAX_IDS_PER_BATCH) })).count;
    }
    return { notice: outcomeOf(`Erased ${artifacts(count)}.`, { count, more: ids.length > MOST_ERASED_AT_ONCE }) };
  },
  askMove: asking("move"),
  askTag: asking("tag"),
  askShare: asking("share"),
  askErase: asking("erase"),
};

function asking(name: QuestionName): Change {
  return async (_, { ids }) => ({ panel: <Question name={name} ids={ids} /> });
}

async function selectedBy(
  context: Context,
  { ids, allBefore, shownCount = "0" }: Values,
  listing: Values,
): Promise<Selected> {
  if (allBefore === undefined) return { ids: [...new Set(ids?.split(","))] };
  const { createdBefore = allBefore } = listing;
  const earlier = Date.parse(createdBefore) > Date.parse(allBefore) ? allBefore : createdBefore;
  const matches = await perform(findMatches, context, { ...listing, createdBefore: earlier });
  // Older files may have come to match since, by a move, a tag or the trash.
  if (matches.ids.length <= Number(shownCount)) return matches;
  throw new RegistryError(
    "conflict",
    "More files match now than the page showed, so nothing was changed. Check them, and select again.",
  );
}

/** `listingOf` gives the arguments of the page's list from its query, for a selection of all matches. */
export function selectionActions(listingOf: (query: Values) => Values): Record<string, Action> {
  const actions = Object.entries(CHANGES).map(([name, change]): [string, Action] => [
    name,
    async (c, values) => {
      const { context } = c.var;
      const selected = await selectedBy(context, values, listingOf(queryValues(c)));
      if (selected.ids.length === 0) throw new RegistryError("invalid_argument", "Select at least one file first.");
      return change(context, selected, values);
    },
  ]);
  return { ...Object.fromEntries(actions), undo };
}
