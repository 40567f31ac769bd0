// Selecting files on a page, and the forms that ask what to do with them.

import { counted } from "../../contract/format.ts";
import { isoTime } from "../../contract/time.ts";
import type { Html } from "../../ui/html.ts";
import type { IconName } from "../../ui/icons.tsx";
import { LinkButton } from "../../ui/link-button.tsx";
import { withQuery } from "../../ui/paths.ts";
import { Card } from "../views/blocks.tsx";
import { Button, Field, Form } from "../views/form.tsx";
import { usePage } from "../views/page-state.ts";
import { type TileOptions, Tiles } from "../views/tiles.tsx";
import { formatCount } from "../views/values.tsx";
import type { Matches } from "./matches.ts";

/** A label that ends in dots opens one of `QUESTIONS`. */
const VERBS = {
  move: { does: "askMove", label: "Move…", icon: "folder" },
  tag: { does: "askTag", label: "Tag…", icon: "tag" },
  share: { does: "askShare", label: "Share…", icon: "people" },
  zip: { does: "zip", label: "Zip", icon: "archive" },
  trash: { does: "trash", label: "Trash", icon: "trash", look: "danger" },
  restore: { does: "restore", label: "Restore", icon: "undo" },
  erase: { does: "askErase", label: "Erase…", icon: "trash", look: "danger" },
} satisfies Record<string, { does: string; label: string; icon: IconName; look?: "danger" }>;

export type Verb = keyof typeof VERBS;

type SelectableProps = Pick<TileOptions, "showsOwner" | "within"> & { page: Matches; verbs: Verb[] };

/** The tiles of a page under their count. With `verbs`, each has a checkbox, and one more selects all matches. */
export function SelectableTiles({ page: { artifacts, count, isOver }, verbs, ...shown }: SelectableProps): Html {
  if (artifacts.length === 0)
    return <>{count > 0 && <p class="muted">This page has no more. The others have {formatCount(count)}.</p>}</>;
  const heading = <h2>{isOver ? `Over ${formatCount(count)} artifacts` : counted(count, "artifact")}</h2>;
  const tiles = <Tiles artifacts={artifacts} reach="own" isSelectable={verbs.length > 0} {...shown} />;
  if (verbs.length === 0) {
    return (
      <>
        {heading}
        {tiles}
      </>
    );
  }
  // Where the page shows every match, "all" is exactly those. Otherwise it leaves out what was stored after this moment.
  const all =
    count === artifacts.length
      ? { name: "ids", value: artifacts.map(({ id }) => id).join(",") }
      : { name: "allBefore", value: isoTime(Date.now() + 1) };
  return (
    <Form name="selection" hidden={{ shownCount: String(count) }} class="selection stack">
      <div class="toolbar">
        {heading}
        <label>
          <input type="checkbox" {...all} data-all={count} /> Select {isOver ? "these" : "all"} {formatCount(count)}
        </label>
        <span role="status" class="muted" />
        <div class="row">
          {verbs.map((verb) => {
            const { label, ...button } = VERBS[verb];
            return <Button {...button}>{label}</Button>;
          })}
        </div>
      </div>
      {tiles}
    </Form>
  );
}

const FOLDER_HINT = "A path such as clients/acme, new or not. / is the top.";
const READERS_HINT = "Sign-in names or user ids. They can read these files and their later versions.";

/** What a verb asks before it acts. */
const QUESTIONS = {
  move: () => <Field name="folder" label="To folder" hint={FOLDER_HINT} required autofocus />,
  tag: () => (
    <div class="fields pairs">
      <Field name="addTags" hint="Separated by commas." autofocus />
      <Field name="removeTags" />
    </div>
  ),
  share: () => <Field name="add" hint={READERS_HINT} required autofocus />,
  erase: () => <p>The bytes, names and prompts are erased now. This cannot be undone.</p>,
};

export type QuestionName = keyof typeof QUESTIONS;

/** It holds the ids themselves, so the answer applies to exactly as many files as it says. */
export function Question({ name, ids }: { name: QuestionName; ids: string[] }): Html {
  const { path, query } = usePage();
  const title = `${VERBS[name].label.replace("…", "")} ${counted(ids.length, "artifact")}`;
  return (
    <div class="narrow">
      <Card title={title} tone={name === "erase" ? "bad" : "good"}>
        <Form name={name} hidden={{ ids: ids.join(",") }} class="stack">
          {QUESTIONS[name]()}
          <div class="row">
            <Button does={name} look={name === "erase" ? "danger solid" : "primary"}>
              {title}
            </Button>
            <LinkButton href={withQuery(path, query)} look="quiet">
              Cancel
            </LinkButton>
          </div>
        </Form>
      </Card>
    </div>
  );
}

/** Asks again after an answer was refused, so that the selection is not lost. */
export function Asking(): Html {
  const { form = "", values } = usePage().mistake ?? {};
  const ids = Object.hasOwn(QUESTIONS, form) ? values?.ids?.split(",") : undefined;
  return <>{ids && <Question name={form as QuestionName} ids={ids} />}</>;
}
