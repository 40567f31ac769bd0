import { listAnyArtifacts } from "../../../registry/artifacts/list.ts";
import { perform } from "../../../registry/core/operation.ts";
import { PATHS } from "../../../ui/paths.ts";
import { pick, queryValues, searched } from "../../forms.ts";
import type { Page } from "../../page.tsx";
import { openById } from "../../search.tsx";
import { Empty, Heading, Pager } from "../../views/blocks.tsx";
import { EXTRA_FILTERS, NothingMatches, SearchForm, Suggestions } from "../../views/search-form.tsx";
import { TILES_PER_PAGE, Tiles } from "../../views/tiles.tsx";

export const allArtifactsPage: Page = {
  path: PATHS.allArtifacts,
  async show(c) {
    const { context } = c.var;
    const filter = pick(queryValues(c), ["query", "kind", "status", "cursor", "cascade", ...EXTRA_FILTERS.any]);
    const opened = await openById(c, "any", filter.query);
    if (opened) return opened;
    const page = await searched(c, perform(listAnyArtifacts, context, { ...filter, limit: TILES_PER_PAGE }));
    const clear = Object.keys(filter).length > 0 && PATHS.allArtifacts;
    const title = "All artifacts";
    const body = (
      <>
        <Heading title={title} lead="Everyone's files. Each look at someone else's is recorded in the audit log." />
        <SearchForm reach="any" clear={clear} />
        {page?.artifacts[0] && <Tiles artifacts={page.artifacts} reach="any" showsOwner />}
        {page?.artifacts.length === 0 && clear && <NothingMatches clear={clear} />}
        {page?.artifacts.length === 0 && !clear && (
          <Empty icon="image" title="No artifacts yet">
            Nobody has stored a file.
          </Empty>
        )}
        <Pager nextCursor={page?.nextCursor} />
        {page?.suggestions && <Suggestions of={page.suggestions} reach="any" showsOwner />}
      </>
    );
    return { title, body };
  },
};
