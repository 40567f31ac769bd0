import type { Child, PropsWithChildren } from "hono/jsx";
import type { Html } from "../../ui/html.ts";
import { Icon, type IconName } from "../../ui/icons.tsx";
import { LinkButton } from "../../ui/link-button.tsx";
import { withQuery } from "../../ui/paths.ts";
import type { Values } from "../visit.ts";
import { usePage } from "./page-state.ts";
import { Text } from "./values.tsx";

// The parts that pages are laid out with.

type HeadingProps = PropsWithChildren<{ title: Child; lead?: Child; back?: [href: string, label: string] }>;

function Back({ to: [path, label] }: { to: [path: string, label: string] }): Html {
  const { list } = usePage();
  return (
    <a class="back" href={list?.startsWith(`${path}?`) ? list : path}>
      <Icon name="back" />
      {label}
    </a>
  );
}

export const Heading = ({ title, lead, back, children }: HeadingProps): Html => (
  <header class="heading">
    <div>
      {back && <Back to={back} />}
      <h1>{title}</h1>
      {lead && <p class="lead">{lead}</p>}
    </div>
    {children && <div class="row">{children}</div>}
  </header>
);

type CardProps = PropsWithChildren<{ title: Child; tools?: Child; tone?: "good" | "bad" }>;

export const Card = ({ title, tools, tone, children }: CardProps): Html => (
  <section class={`card ${tone ?? ""}`}>
    <header>
      <h2>{title}</h2>
      {tools && <div class="row">{tools}</div>}
    </header>
    {children}
  </section>
);

export const Empty = ({ icon, title, children }: PropsWithChildren<{ icon: IconName; title: string }>): Html => (
  <div class="empty">
    <Icon name={icon} />
    <p class="empty-title">{title}</p>
    <p>{children}</p>
  </div>
);

/** Labelled values. One that is absent is left out. */
export const Facts = ({ of }: { of: Record<string, Child> }): Html => (
  <dl class="facts">
    {Object.entries(of).map(
      ([label, value]) =>
        value && (
          <div>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ),
    )}
  </dl>
);

/** Text that one click selects. The script reveals the button. */
export const Copyable = ({ text, what, isNew }: { text: string; what: string; isNew?: boolean }): Html => (
  <div class="copyable">
    <pre>{text}</pre>
    <button type="button" class="button" data-copy={isNew ? "new" : ""} hidden aria-label={`Copy ${what}`}>
      <Icon name="copy" />
      <span aria-live="polite">Copy</span>
    </button>
  </div>
);

type TabsProps = { label: string; look?: "segments"; tabs: [name: string, query: Values][]; current: number };

/** Links to other views of this page, of which the one at `current` is shown. */
export const Tabs = ({ label, look, tabs, current }: TabsProps): Html => (
  <nav class={look ?? "views"} aria-label={label}>
    {tabs.map(([name, query], at) => (
      <a href={withQuery(usePage().path, query)} aria-current={at === current ? "true" : undefined}>
        <Text>{name}</Text>
      </a>
    ))}
  </nav>
);

const FIRST_PAGE = "first";
const MOST_PAGES_BACK = 15;

/** A cursor only leads to older rows, so the earlier pages' cursors are kept in the `newer` parameter. */
export function Pager({ nextCursor }: { nextCursor: string | undefined }): Html {
  const { path, query } = usePage();
  const to = (pages: string[]): string => {
    const cursor = pages.at(-1);
    const newer = pages.slice(-1 - MOST_PAGES_BACK, -1).join(".");
    return withQuery(path, { ...query, cursor: cursor === FIRST_PAGE ? undefined : cursor, newer });
  };
  const before = query.newer?.split(".") ?? [];
  return (
    <div class="pager">
      {query.cursor && before.at(-1) !== FIRST_PAGE && <LinkButton href={to([])}>Back to newest</LinkButton>}
      {before.length > 0 && <LinkButton href={to(before)}>Newer</LinkButton>}
      {nextCursor && <LinkButton href={to([...before, query.cursor ?? FIRST_PAGE, nextCursor])}>Older</LinkButton>}
    </div>
  );
}

type CardPagerProps = { param: string; nextCursor: string | undefined; first: string; next: string };

/** For a second list on a page, whose cursor is the query parameter `param`. `first` and `next` label its links. */
export function CardPager({ param, nextCursor, first, next }: CardPagerProps): Html {
  const { path, query } = usePage();
  return (
    <div class="pager">
      {query[param] && <LinkButton href={withQuery(path, { ...query, [param]: undefined })}>{first}</LinkButton>}
      {nextCursor && <LinkButton href={withQuery(path, { ...query, [param]: nextCursor })}>{next}</LinkButton>}
    </div>
  );
}

interface TableProps<Row> {
  label: string;
  rows: Row[];
  /** Each column's heading, and how to draw its cell. */
  columns: Record<string, ((row: Row) => Child) | false>;
  marks?(row: Row): boolean;
}

/** On a phone each row becomes a block, and each cell takes its label from `data-label`. */
export function Table<Row>({ label, rows, columns, marks }: TableProps<Row>): Html {
  const shown = Object.entries(columns).flatMap(([heading, cell]) => (cell ? [{ heading, cell }] : []));
  return (
    <table aria-label={label} class="records">
      <thead>
        <tr>
          {shown.map(({ heading }) => (
            <th scope="col">{heading}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr class={marks?.(row) ? "marked" : undefined}>
            {shown.map(({ heading, cell }) => (
              <td data-label={heading}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
