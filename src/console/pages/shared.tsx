import type { Html } from "../../ui/html.ts";
import { PATHS } from "../../ui/paths.ts";
import { folderActions } from "../folders/actions.tsx";
import { folderListing, showFolder } from "../folders/browse.tsx";
import { FolderCards } from "../folders/navigation.tsx";
import { pick, queryValues } from "../forms.ts";
import { folderPath, locationIn } from "../location.ts";
import type { Page, View } from "../page.tsx";
import { search } from "../search.tsx";
import { selectionActions } from "../selection/actions.tsx";
import { SelectableTiles } from "../selection/forms.tsx";
import { Empty, Heading, Pager } from "../views/blocks.tsx";
import { Field, Filters } from "../views/form.tsx";
import { NothingMatches, SearchButtons, Suggestions } from "../views/search-form.tsx";
import { Person } from "../views/sharing.tsx";
import type { Values, Visit } from "../visit.ts";

const FILTERS = ["query", "tags"];

/** With an `owner` in its query, the page is that of one shared folder. */
const listingOf = (query: Values): Values =>
  query.owner ? folderListing(query, locationIn(query)) : { ...pick(query, FILTERS), shared: "true" };

async function showAll(c: Visit, freshZip?: Html): Promise<View | Response> {
  const { context } = c.var;
  const query = queryValues(c);
  const found = await search(c, listingOf(query));
  if (found instanceof Response) return found;
  const { page, inside, isEmpty } = found;
  const clear = FILTERS.some((name) => query[name]) && PATHS.shared;
  const title = "Shared with me";
  const body = (
    <>
      <Heading
        title={title}
        lead={
          <>
            Others can share files and folders with you as{" "}
            <Person id={context.caller.userId} name={context.caller.name ?? undefined} />.
          </>
        }
      />
      {freshZip}
      <Filters>
        <Field name="query" type="search" placeholder="Name, tag, id or words inside" />
        <Field name="tags" />
        <SearchButtons clear={clear} />
      </Filters>
      {!clear && <FolderCards parent={{ ...page, folder: "" }} />}
      {page && <SelectableTiles page={page} verbs={["zip"]} showsOwner />}
      {isEmpty && clear && <NothingMatches clear={clear} />}
      {isEmpty && !clear && !page?.folders?.length && (
        <Empty icon="people" title="Nothing is shared with you yet">
          Their files and folders will be here.
        </Empty>
      )}
      <Pager nextCursor={page?.nextCursor} />
      {inside}
      {page?.suggestions && <Suggestions of={page.suggestions} reach="own" showsOwner />}
    </>
  );
  return { title, body };
}

export const sharedPage: Page = {
  path: PATHS.shared,
  async show(c, panel) {
    const query = queryValues(c);
    if (query.owner === c.var.context.caller.userId) return c.redirect(folderPath({ folder: query.folder ?? "" }));
    return query.owner ? showFolder(c, locationIn(query), panel) : showAll(c, panel);
  },
  actions: { ...folderActions, ...selectionActions(listingOf) },
};
