// The ways from one folder to another: breadcrumbs, the tree, and a card for each subfolder.

import { joinPath } from "../../client/folders/stored-paths.ts";
import { counted } from "../../contract/format.ts";
import type { Subfolder } from "../../contract/specs/listing.ts";
import type { Html } from "../../ui/html.ts";
import { Icon } from "../../ui/icons.tsx";
import { PATHS } from "../../ui/paths.ts";
import { CAPTURES, type FolderLocation, folderPath, lastPart } from "../location.ts";
import { ROLE_WORDS } from "../views/sharing.tsx";
import { formatCount, isolated, Text } from "../views/values.tsx";
import type { Level } from "./levels.ts";

const nameOf = ({ folder }: FolderLocation): string => lastPart(folder) || "Gallery";

/** Captures lie in a folder for each server, and are wanted all together. */
const pathTo = (location: FolderLocation): string =>
  folderPath(location, {
    recursive: location.folder === CAPTURES && location.owner === undefined ? "true" : undefined,
  });

export const Breadcrumbs = ({ above, here }: { above: FolderLocation[]; here: FolderLocation }): Html => (
  <nav class="crumbs" aria-label="Breadcrumb">
    <ul>
      {here.owner !== undefined && (
        <li>
          <a href={PATHS.shared}>Shared with me</a>
        </li>
      )}
      {above.map((location) => (
        <li>
          <a href={pathTo(location)}>
            <Text>{nameOf(location)}</Text>
          </a>
        </li>
      ))}
      <li aria-current="page">
        <Text>{nameOf(here)}</Text>
      </li>
    </ul>
  </nav>
);

/** `levels` begins with this folder's own, and is empty if the folder is closed. */
function Branch({ location, levels, count }: { location: FolderLocation; levels: Level[]; count?: number }): Html {
  const [level, ...below] = levels;
  const openName = below[0] && lastPart(below[0].folder);
  const listed: { name: string; count?: number }[] = level?.folders ?? [];
  // The open folder may be empty, or past the most that a list gives.
  const children = openName && !listed.some(({ name }) => name === openName) ? [...listed, { name: openName }] : listed;
  return (
    <li>
      <a href={pathTo(location)} aria-current={levels.length === 1 ? "page" : undefined}>
        <Icon name="folder" />
        <Text>{nameOf(location)}</Text> {count !== undefined && <small>{formatCount(count)}</small>}
      </a>
      {children.length > 0 && (
        <ul>
          {children.map(({ name, count: inside }) => (
            <Branch
              location={{ folder: joinPath(location.folder, name), owner: location.owner }}
              levels={name === openName ? below : []}
              count={inside}
            />
          ))}
        </ul>
      )}
    </li>
  );
}

/** Open along the way to the last of `levels`. */
export const Tree = ({ levels }: { levels: [Level, ...Level[]] }): Html => (
  <nav class="tree" aria-label="Folders">
    <ul>
      <Branch location={levels[0]} levels={levels} />
    </ul>
  </nav>
);

function about({ count, shared, ownerId, ownerName, role = "" }: Subfolder): string {
  const files = counted(count, "file");
  if (ownerId) return `${files} · from ${isolated(ownerName ?? ownerId)} · you ${ROLE_WORDS[role]}`;
  return shared ? `${files} · shared` : files;
}

/** `parent` is the folder that they are in, with what a list says of it. */
export const FolderCards = ({ parent: { folders = [], moreFolders, ...parent } }: { parent: Level }): Html => (
  <>
    {folders.length > 0 && (
      <ul class="folders">
        {folders.map((folder) => (
          <li>
            <a href={pathTo({ folder: joinPath(parent.folder, folder.name), owner: folder.ownerId ?? parent.owner })}>
              <Icon name={folder.shared || folder.ownerId ? "people" : "folder"} />
              <strong>
                <Text>{folder.name}</Text>
              </strong>{" "}
              <small>{about(folder)}</small>
            </a>
          </li>
        ))}
      </ul>
    )}
    {moreFolders && (
      <p class="hint">These are the first {formatCount(folders.length)} folders. A search finds the files of all.</p>
    )}
  </>
);
