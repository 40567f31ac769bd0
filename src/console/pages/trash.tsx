import { counted } from "../../contract/format.ts";
import { artifactPath, PATHS, withQuery } from "../../ui/paths.ts";
import { trashActions } from "../actions.ts";
import { pick, queryValues } from "../forms.ts";
import { asArguments, folderInSentence, folderPath, lastPart, locationIn } from "../location.ts";
import type { Page } from "../page.tsx";
import { selectionActions } from "../selection/actions.tsx";
import { Asking, SelectableTiles, type Verb } from "../selection/forms.tsx";
import { listMatches } from "../selection/matches.ts";
import { Empty, Heading, Pager } from "../views/blocks.tsx";
import { Field, Filters } from "../views/form.tsx";
import { KIND_CHOICES, NothingMatches, SearchButtons } from "../views/search-form.tsx";
import type { Values } from "../visit.ts";

const FILTERS = ["query", "kind"];

/** A writer sees the trash of a shared folder by naming it and its owner in the query. */
const listingOf = (query: Values): Values => ({
  ...pick(query, FILTERS),
  ...asArguments(locationIn(query)),
  recursive: "true",
  status: "trashed",
});

export const trashPage: Page = {
  path: PATHS.trash,
  async show(c, panel) {
    const { caller, config } = c.var.context;
    const query = queryValues(c);
    const location = locationIn(query);
    const page = await listMatches(c, listingOf(query));
    if (page instanceof Response) return page;
    const isOwn = location.owner === undefined;
    const verbs: Verb[] = isOwn ? ["restore", "erase"] : ["restore"];
    const clear = FILTERS.some((name) => query[name]) && withQuery(PATHS.trash, { ...location });
    const lead = isOwn
      ? `What you delete stays here for ${counted(config.TRASH_DAYS, "day")}, and counts toward your storage meanwhile. Versions that were deleted together are restored together.`
      : `What was removed from ${folderInSentence(location.folder)}. Only its owner can erase it.`;
    const body = (
      <>
        <Heading
          title="Trash"
          lead={lead}
          back={isOwn ? undefined : [folderPath(location), lastPart(location.folder)]}
        />
        {panel ?? <Asking />}
        {(clear || page?.count !== 0) && (
          <Filters hidden={{ ...location }}>
            <Field name="query" type="search" placeholder="Name, prompt, description or tag" />
            <Field name="kind" choices={KIND_CHOICES} />
            <SearchButtons clear={clear} />
          </Filters>
        )}
        {page && <SelectableTiles page={page} verbs={caller.scopes.includes("artifacts:write") ? verbs : []} />}
        {page?.count === 0 &&
          (clear ? (
            <NothingMatches clear={clear} />
          ) : (
            <Empty icon="trash" title="The trash is empty">
              What you or your agents move to the trash can be restored from here.
            </Empty>
          ))}
        <Pager nextCursor={page?.nextCursor} />
      </>
    );
    return { title: "Trash", body };
  },
  actions: {
    ...selectionActions(listingOf),
    undoTrash: async (c, values) => ({
      ...(await trashActions.restoreFromTrash(c, values)),
      goTo: artifactPath("own", values.artifactId ?? ""),
    }),
  },
};
