// What the search box finds besides names: an artifact by its id, and files by the words inside them.

import { hasCode } from "../contract/errors.ts";
import { readReference } from "../contract/input/references.ts";
import type { ShortRecord } from "../contract/records/artifact.ts";
import { isMatch, placeOf, unsearchedNotes } from "../contract/search-wording.ts";
import type { Match } from "../contract/specs/listing.ts";
import type { Reach } from "../registry/artifacts/access.ts";
import { listArtifacts } from "../registry/artifacts/list.ts";
import { perform } from "../registry/core/operation.ts";
import { getAnyArtifact, getArtifact } from "../registry/reading/get.ts";
import type { Html } from "../ui/html.ts";
import { artifactPath, withQuery } from "../ui/paths.ts";
import { reported } from "./page.tsx";
import { listMatches, type Matches } from "./selection/matches.ts";
import { Card, CardPager } from "./views/blocks.tsx";
import { forPeople } from "./views/labels.ts";
import { displayName, End, hasEnd } from "./views/tiles.tsx";
import { Text } from "./views/values.tsx";
import type { Values, Visit } from "./visit.ts";

/** The query parameter that pages through the matches inside files. Those pages list no names. */
const INSIDE_CURSOR = "inside";

const MATCHES_PER_PAGE = 10;
/** A match further down is opened at its line. */
const LINES_IN_SIGHT = 40;

/** Leads to the artifact whose id or permalink was searched for, if the visitor may see it. */
export async function openById(c: Visit, reach: Reach, query = ""): Promise<Response | undefined> {
  const { artifactId: id } = readReference(query);
  if (id === undefined) return undefined;
  try {
    const { context } = c.var;
    await (reach === "any" ? perform(getAnyArtifact, context, { id }) : perform(getArtifact, context, { id }));
  } catch (error) {
    if (hasCode(error, "artifact_not_found", "artifact_revoked")) return undefined;
    throw error;
  }
  return c.redirect(artifactPath(reach, id));
}

function placeInQuery({ page, slide, sheet, line }: Match): Values {
  const part = page ?? slide ?? sheet;
  if (part !== undefined) return { page: String(part) };
  return line > LINES_IN_SIGHT ? { lines: `${line}-` } : {};
}

function Snippet({ text, query }: { text: string; query: string }): Html {
  const words = (query.match(/[\p{L}\p{N}]+/gu) ?? []).sort((one, other) => other.length - one.length);
  const parts = text.split(new RegExp(`(?<![\\p{L}\\p{N}])(${words.join("|")})`, "iu"));
  return <p dir="auto">{parts.map((part, at) => (at % 2 === 1 ? <mark>{part}</mark> : part))}</p>;
}

const Found = ({ artifact, query }: { artifact: ShortRecord & Match; query: string }): Html => (
  <li>
    <a href={withQuery(artifactPath("own", artifact.id), placeInQuery(artifact))}>
      <Text>{displayName(artifact)}</Text>
    </a>{" "}
    <small>
      <Text>{placeOf(artifact)}</Text> {hasEnd(artifact) && <End artifact={artifact} />}
    </small>
    <Snippet text={artifact.snippet} query={query} />
  </li>
);

/** The files that hold the searched words and pass the other filters. A failure leaves the search by name standing. */
async function searchInside(c: Visit, listing: Values): Promise<{ card?: Html; hasMatches?: boolean }> {
  const { query, status = "active", ...others } = listing;
  if (query === undefined || c.req.query("cursor") || status !== "active") return {};
  const cursor = c.req.query(INSIDE_CURSOR);
  const asked = { ...others, contains: query, cursor, limit: MATCHES_PER_PAGE };
  const page = await perform(listArtifacts, c.var.context, asked).catch((error: unknown) =>
    hasCode(error, "invalid_argument") ? undefined : forPeople(reported(c, error).message),
  );
  const { artifacts = [], nextCursor, unsearched } = typeof page === "object" ? page : {};
  const notes = typeof page === "string" ? [`They could not be searched. ${page}`] : unsearchedNotes(unsearched);
  if (artifacts.length === 0 && notes.length === 0 && !cursor) return {};
  const card = (
    <Card title="Inside files">
      <ul class="matches stack">
        {artifacts.map((artifact) => isMatch(artifact) && <Found artifact={artifact} query={query} />)}
      </ul>
      {notes.length > 0 && <p class="muted">{notes.join(" ")}</p>}
      <CardPager param={INSIDE_CURSOR} nextCursor={nextCursor} first="Back to the best" next="More" />
    </Card>
  );
  return { card, hasMatches: artifacts.length > 0 };
}

/** What a page that lists files shows. `page` is absent if a filter is invalid, or on a later page of `inside`. */
export interface Findings {
  page?: Matches;
  inside?: Html;
  isEmpty: boolean;
}

/** Lists the files of `listing`, and searches inside them for its words. An id leads straight to its artifact. */
export async function search(c: Visit, listing: Values): Promise<Findings | Response> {
  const opened = await openById(c, "own", listing.query);
  if (opened) return opened;
  const [{ card, hasMatches }, page] = await Promise.all([
    searchInside(c, listing),
    c.req.query(INSIDE_CURSOR) ? undefined : listMatches(c, listing),
  ]);
  return page instanceof Response ? page : { page, inside: card, isEmpty: page?.count === 0 && !hasMatches };
}
