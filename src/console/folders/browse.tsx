// The page of one folder: the gallery, or a folder that another user shares.

import { counted } from "../../contract/format.ts";
import { namesOf } from "../../registry/core/user-names.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { PATHS, withQuery } from "../../ui/paths.ts";
import { pick, queryValues } from "../forms.ts";
import { asArguments, CAPTURES, type FolderLocation, folderPath, lastPart, locationIn } from "../location.ts";
import type { View } from "../page.tsx";
import { search } from "../search.tsx";
import { Asking, SelectableTiles, type Verb } from "../selection/forms.tsx";
import { Empty, Heading, Pager } from "../views/blocks.tsx";
import { ActionButton } from "../views/form.tsx";
import { EXTRA_FILTERS, NothingMatches, SearchForm, Suggestions } from "../views/search-form.tsx";
import { LeaveShare, ROLE_WORDS } from "../views/sharing.tsx";
import { formatCount, isolated, Text } from "../views/values.tsx";
import type { Values, Visit } from "../visit.ts";
import { type Level, levelOf, levelsAbove } from "./levels.ts";
import { ManageFolder } from "./manage.tsx";
import { Breadcrumbs, FolderCards, Tree } from "./navigation.tsx";

const filterIn = (query: Values): Values => pick(query, ["query", "kind", "status", ...EXTRA_FILTERS.own]);

/** The arguments of the list that the page shows. A search also looks in the subfolders. */
export function folderListing(query: Values, location: FolderLocation): Values {
  const filter = filterIn(query);
  const recursive = query.recursive || Object.keys(filter).length > 0 ? "true" : undefined;
  return { ...filter, ...asArguments(location), recursive };
}

const filesBelow = ({ total = 0, folders = [] }: Level): number =>
  folders.reduce((sum, { count }) => sum + count, total);

async function leadOf({ var: { context } }: Visit, level: Level): Promise<string> {
  const { folder, owner, role = "", shares = [], moreFolders } = level;
  const files = `${moreFolders ? "Over " : ""}${counted(filesBelow(level), "file")}${level.folders?.length ? " with its subfolders" : ""}`;
  if (owner !== undefined) {
    const name = (await namesOf(context, [owner])).get(owner) ?? owner;
    return `${files}, shared by ${isolated(name)}. You ${ROLE_WORDS[role]}.`;
  }
  if (!folder) {
    return `Private until you share. ${formatCount(context.caller.usage.artifacts)} stored, counting old versions and the trash.`;
  }
  const people = shares.map((share) => `${isolated(share.userName ?? share.userId)} ${ROLE_WORDS[share.role]}`);
  return people.length > 0 ? `${files}. Shared: ${[...new Set(people)].join(", ")}.` : `${files}.`;
}

function NoFiles({ location, mayAdd }: { location: FolderLocation; mayAdd: boolean }): Html {
  return location.folder ? (
    <Empty icon="folder" title="This folder is empty">
      {mayAdd && <a href={withQuery(PATHS.upload, { ...location })}>Upload into it</a>}
    </Empty>
  ) : (
    <Empty icon="image" title="No artifacts yet">
      <a href={PATHS.keys}>Connect an MCP client</a> and ask it for an image, or{" "}
      <a href={PATHS.upload}>upload a file</a>.
    </Empty>
  );
}

export async function showFolder(c: Visit, location: FolderLocation, panel?: Html): Promise<View | Response> {
  const { context } = c.var;
  const query = queryValues(c);
  const [level, above, found] = await Promise.all([
    levelOf(context, location),
    levelsAbove(context, location),
    search(c, folderListing(query, location)),
  ]);
  if (found instanceof Response) return found;
  const { page, inside, isEmpty } = found;
  const { folder, owner } = location;
  const isOwn = owner === undefined;
  const mayWrite = context.caller.scopes.includes("artifacts:write");
  const mayAdd = mayWrite && (isOwn || level.role === "write");
  const verbs: Verb[] = !mayAdd ? ["zip"] : isOwn ? ["move", "tag", "share", "zip", "trash"] : ["zip", "trash"];
  const isFiltered = Object.keys(filterIn(query)).length > 0;
  const hasFolders = Boolean(level.folders?.length);
  const captures = isOwn && !folder ? level.folders?.find(({ name }) => name === CAPTURES) : undefined;
  const cards = level.folders?.filter((subfolder) => subfolder !== captures);
  const levels = [...above, level] as Level[] as [Level, ...Level[]];
  const title = lastPart(folder) || "Gallery";
  const body = (
    <>
      {folder && <Breadcrumbs above={above} here={location} />}
      <Heading title={<Text>{title}</Text>} lead={await leadOf(c, level)}>
        {captures && (
          <LinkButton href={folderPath({ folder: CAPTURES }, { recursive: "true" })} icon="clock">
            Captures ({formatCount(captures.count)})
          </LinkButton>
        )}
        {folder && filesBelow(level) > 0 && (
          <ActionButton does="zipFolder" icon="archive">
            Zip the folder
          </ActionButton>
        )}
        {mayAdd && !isOwn && (
          <LinkButton href={withQuery(PATHS.trash, { ...location })} icon="trash">
            Its trash
          </LinkButton>
        )}
        {mayAdd && (
          <LinkButton href={withQuery(PATHS.upload, { ...location })} icon="upload" look="primary">
            Upload
          </LinkButton>
        )}
      </Heading>
      {panel ?? <Asking />}
      <div class={levels.length > 1 || hasFolders ? "browser" : undefined}>
        {(levels.length > 1 || hasFolders) && <Tree levels={levels} />}
        <div class="column">
          {isOwn && folder && mayWrite && <ManageFolder level={level} />}
          <SearchForm reach="own" location={location} clear={isFiltered && folderPath(location)} />
          {!isFiltered && !query.cursor && <FolderCards parent={{ ...level, folders: cards }} />}
          {isEmpty && isFiltered && <NothingMatches clear={folderPath(location)} />}
          {isEmpty && !isFiltered && !hasFolders && <NoFiles location={location} mayAdd={mayAdd} />}
          {page && <SelectableTiles page={page} verbs={query.status ? [] : verbs} within={folder} />}
          {hasFolders && !isFiltered && (
            <p class="hint">
              <a href={folderPath(location, { recursive: query.recursive ? undefined : "true" })}>
                {query.recursive ? "Leave out the subfolders' files" : "Show the subfolders' files too"}
              </a>
            </p>
          )}
          <Pager nextCursor={page?.nextCursor} />
          {inside}
          {page?.suggestions && <Suggestions of={page.suggestions} reach="own" />}
          {!isOwn && mayWrite && <LeaveShare folder={levels[0].folder} />}
        </div>
      </div>
    </>
  );
  return { title, body };
}

/** The gallery shows only the visitor's own folders, whatever its query says. */
export const ownLocation = ({ folder }: Values): FolderLocation => locationIn({ folder });
