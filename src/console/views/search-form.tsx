import { KINDS } from "../../contract/kinds.ts";
import type { ShortRecord } from "../../contract/records/artifact.ts";
import type { Reach } from "../../registry/artifacts/access.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import type { FolderLocation } from "../location.ts";
import { Empty } from "./blocks.tsx";
import { Button, type Choices, Field, Filters, MoreFilters, Options } from "./form.tsx";
import { LABELS } from "./labels.ts";
import { type TileOptions, Tiles } from "./tiles.tsx";

const OWN_EXTRAS = ["tags", "mimeType", "createdAfter", "createdBefore"] as const;
export const EXTRA_FILTERS = {
  own: OWN_EXTRAS,
  any: ["ownerId", "addedBy", "apiKeyId", "sha256", ...OWN_EXTRAS],
} as const;

const SEARCHED = { own: "Name, prompt, tag, id or words inside", any: "Name, prompt, description, tag or id" };

const capitalized = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);
export const KIND_CHOICES: Choices = [["", "Any kind"], ...KINDS.map((kind) => [kind, capitalized(kind)] as const)];
const STATUS_CHOICES: Choices = [
  ["", "Active"],
  ["revoked", "Revoked"],
  ["pending", "Awaiting upload"],
  ["trashed", "In the trash"],
  ["deleted", "Deleted"],
  ["all", "Any status"],
];

/** Where to go for the same list without filters, or false if it has none. */
type Clear = { clear: string | false };

export const SearchButtons = ({ clear, label = "Search" }: Clear & { label?: string }): Html => (
  <div class="row">
    <Button icon="search">{label}</Button>
    {clear && (
      <LinkButton href={clear} look="quiet">
        Clear
      </LinkButton>
    )}
  </div>
);

export const SearchForm = ({ reach, location, clear }: Clear & { reach: Reach; location?: FolderLocation }): Html => (
  <Filters hidden={{ ...location }}>
    <Field
      name="query"
      label={location?.folder ? "Search this folder" : undefined}
      type="search"
      placeholder={SEARCHED[reach]}
    />
    <Field name="kind" choices={KIND_CHOICES} />
    {location?.owner === undefined && <Field name="status" choices={STATUS_CHOICES} />}
    <SearchButtons clear={clear} />
    <MoreFilters names={EXTRA_FILTERS[reach]}>
      {EXTRA_FILTERS[reach].map((name) => (
        <Field name={name} type={name.startsWith("created") ? "date" : "text"} />
      ))}
      {reach === "any" && (
        <Options name="cascade" type="checkbox" legend="With a key" choices={[["true", LABELS.cascade]]} />
      )}
    </MoreFilters>
  </Filters>
);

export const NothingMatches = ({ clear }: { clear: string }): Html => (
  <Empty icon="search" title="Nothing matches">
    Try fewer words, or <a href={clear}>clear the filters</a>.
  </Empty>
);

export const Suggestions = ({ of, ...options }: TileOptions & { of: ShortRecord[] }): Html => (
  <>
    <h2>These have most of the words</h2>
    <Tiles artifacts={of} {...options} />
  </>
);
