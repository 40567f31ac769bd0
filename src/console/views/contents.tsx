import { raw } from "hono/html";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import { ROWS_PER_PAGE } from "../../readers/answer.ts";
import type { Contents } from "../../registry/reading/contents.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { withQuery } from "../../ui/paths.ts";
import { PDF } from "../bytes.ts";
import type { Values } from "../visit.ts";
import { Tabs } from "./blocks.tsx";
import { usePage } from "./page-state.ts";
import { formatCount, Text } from "./values.tsx";

const MOST_SHEET_TABS = 30;
const LAYOUT_NAMES = { table: "Table", markdown: "Formatted" } as const;
const UNIT_NAMES = { page: "Page", slide: "Slide", sheet: "Sheet" } as const;

/** The choice between a file's usual view and its text. */
export const TextSwitch = ({ usual, isText, page }: { usual: string; isText: boolean; page?: string }): Html => (
  <Tabs
    label="Show as"
    tabs={[
      [usual, { page }],
      ["Text", { page, as: "text" }],
    ]}
    current={Number(isText)}
  />
);

function PartChoice({ parts, as }: { parts: NonNullable<Contents["parts"]>; as: string | undefined }): Html {
  const { unit, names, number } = parts;
  if (unit === "sheet" && names.length <= MOST_SHEET_TABS) {
    const tabs = names.map((name = "", at): [string, Values] => [name, { page: String(at + 1), as }]);
    return <Tabs label="Sheets" tabs={tabs} current={number - 1} />;
  }
  return (
    <form class="row">
      {as && <input type="hidden" name="as" value={as} />}
      <label for="part-number">{UNIT_NAMES[unit]}</label>
      <input id="part-number" name="page" type="number" min={1} max={names.length} value={number} required />
      of {formatCount(names.length)} <Text>{names[number - 1] ?? ""}</Text>
      <button type="submit" class="button quiet">
        Go
      </button>
    </form>
  );
}

function Grid({ table, title }: { table: NonNullable<Contents["table"]>; title: string }): Html {
  return (
    <table>
      {title && <caption dir="auto">{title}</caption>}
      {table.columns.length > 0 && (
        <thead>
          <tr>
            <td />
            {table.columns.map((name) => (name ? <th scope="col">{name}</th> : <td />))}
          </tr>
        </thead>
      )}
      <tbody>
        {table.rows.map(([number, ...cells]) => (
          <tr>
            <th scope="row">{number}</th>
            {cells.map((cell) => (
              <td dir="auto">{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function Turning({ contents: { shownAs, parts, nextOffset }, as }: { contents: Contents; as?: string }): Html {
  const { path, query } = usePage();
  const number = parts?.number ?? 1;
  const to = (part: number, offset?: number): string =>
    withQuery(path, { page: parts && String(part), as, offset: offset ? String(offset) : undefined });
  const offset = Number(query.offset) || 0;
  const turnsParts = parts !== undefined && parts.unit !== "sheet";
  const isInside = offset > 0 || query.lines !== undefined;
  const rowsBack = shownAs === "table" && offset > 0 && to(number, Math.max(0, offset - ROWS_PER_PAGE));
  const previous = rowsBack || (turnsParts && !isInside && number > 1 && to(number - 1));
  const next = nextOffset ? to(number, nextOffset) : turnsParts && number < parts.names.length && to(number + 1);
  return (
    <div class="row">
      {isInside && !rowsBack && <LinkButton href={to(number)}>Back to the start</LinkButton>}
      {previous && <LinkButton href={previous}>Previous</LinkButton>}
      {next && <LinkButton href={next}>Next</LinkButton>}
    </div>
  );
}

export function FileContents({ artifact, contents }: { artifact: ArtifactRecord; contents: Contents }): Html {
  const { shownAs, layout, parts, table, text, about } = contents;
  const isText = shownAs === "text";
  const as = isText && layout ? "text" : undefined;
  const usual = artifact.mimeType === PDF ? "PDF" : layout && LAYOUT_NAMES[layout];
  const isProse = artifact.kind !== "text" && !layout;
  const choice = parts && parts.names.length > 1 && <PartChoice parts={parts} as={as} />;
  return (
    <section class="contents" aria-label="Contents">
      {(choice || usual) && (
        <header>
          {choice}
          {usual && <TextSwitch usual={usual} isText={isText} page={layout && parts && String(parts.number)} />}
        </header>
      )}
      <section class={`contents-${isProse ? "prose" : shownAs}`} aria-label={artifact.name} tabindex={0}>
        {table && <Grid table={table} title={text} />}
        {shownAs === "markdown" && raw(text)}
        {isText && (text.trim() ? <pre>{text}</pre> : <p class="muted">There is no text here.</p>)}
      </section>
      <footer>
        <p class="muted">{about.join(" ")}</p>
        <Turning contents={contents} as={as ?? (artifact.mimeType === PDF ? "text" : undefined)} />
      </footer>
    </section>
  );
}
