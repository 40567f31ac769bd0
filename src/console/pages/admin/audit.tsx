import { ACTIONS } from "../../../contract/actions.ts";
import { auditExportResponse } from "../../../http/audit-export.ts";
import { listEvents } from "../../../registry/audit/events.ts";
import { perform } from "../../../registry/core/operation.ts";
import { PATHS } from "../../../ui/paths.ts";
import { pick, queryValues, searched } from "../../forms.ts";
import type { Page } from "../../page.tsx";
import { Empty, Heading, Pager } from "../../views/blocks.tsx";
import { Events, ExportButtons } from "../../views/events.tsx";
import { type Choices, Field, Filters, MoreFilters } from "../../views/form.tsx";
import { SearchButtons } from "../../views/search-form.tsx";
import type { Values, Visit } from "../../visit.ts";

const PAGE_SIZE = 50;
const ID_FILTERS = ["userId", "actorId", "ownerId", "apiKeyId", "artifactId", "linkId", "zipId", "ip"] as const;
const ACTION_CHOICES: Choices = [["", "Any action"], ...ACTIONS.map((action) => [action, action] as const)];

const filterOf = (c: Visit): Values => pick(queryValues(c), ["action", "after", "before", ...ID_FILTERS]);

export async function exportAudit(c: Visit): Promise<Response> {
  const format = c.req.query("format") === "ndjson" ? "ndjson" : "csv";
  return (await auditExportResponse(c.var.context, { ...filterOf(c), format })) as Response;
}

export const auditPage: Page = {
  path: PATHS.audit,
  async show(c) {
    const { context } = c.var;
    const filter = filterOf(c);
    const asked = { ...filter, cursor: c.req.query("cursor"), limit: PAGE_SIZE };
    const page = await searched(c, perform(listEvents, context, asked));
    const body = (
      <>
        <Heading title="Audit log" lead="Newest first. An export holds every match, not just this page.">
          {page && <ExportButtons filter={filter} />}
        </Heading>
        <Filters>
          <Field name="action" choices={ACTION_CHOICES} />
          <Field name="after" type="datetime-local" />
          <Field name="before" type="datetime-local" />
          <SearchButtons label="Filter" clear={Object.keys(filter).length > 0 && PATHS.audit} />
          <MoreFilters names={ID_FILTERS}>
            {ID_FILTERS.map((name) => (
              <Field name={name} label={name === "userId" ? "Actor or owner" : undefined} />
            ))}
          </MoreFilters>
        </Filters>
        {page?.events.length === 0 && page.nextCursor && (
          <Empty icon="log" title="No match so far">
            One page searches only part of a long log. Go on with Older, or export every match.
          </Empty>
        )}
        {page?.events.length === 0 && !page.nextCursor && (
          <Empty icon="log" title="No events match">
            Widen the dates or <a href={PATHS.audit}>clear the filters</a>. A fetch takes a few seconds to appear.
          </Empty>
        )}
        {page?.events[0] && (
          <div class="card">
            <Events events={page.events} isAdmin />
          </div>
        )}
        <Pager nextCursor={page?.nextCursor} />
      </>
    );
    return { title: "Audit log", body };
  },
};
