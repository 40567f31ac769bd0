import { clipped, formatBytes } from "../../contract/format.ts";
import type { ShortRecord } from "../../contract/records/artifact.ts";
import { canPreview } from "../../media/preview.ts";
import type { Reach } from "../../registry/artifacts/access.ts";
import type { Html } from "../../ui/html.ts";
import { Icon, kindIcon } from "../../ui/icons.tsx";
import { artifactPath, tracePath } from "../../ui/paths.ts";
import type { ImageSize } from "../bytes.ts";
import { usePage } from "./page-state.ts";
import { Badge, isolated, Text, Time } from "./values.tsx";

type Shown = ShortRecord & { sha256?: string; held?: boolean; revokedAt?: string };

/** Fills rows of two, three, four and six. */
export const TILES_PER_PAGE = 24;

/** An admin may look at a revoked or trashed artifact, if it ever had bytes. */
export const hasReadableBytes = ({ status, sha256 }: Shown, reach: Reach): boolean =>
  status === "active" || (reach === "any" && (status === "revoked" || status === "trashed") && sha256 !== undefined);

export const displayName = ({ name, status }: Shown): string =>
  name || (status === "deleted" ? "Deleted artifact" : "Unnamed");

const NAME_CHARS_IN_SENTENCE = 60;

export const nameInSentence = (artifact: Shown): string =>
  isolated(clipped(displayName(artifact), NAME_CHARS_IN_SENTENCE));

export function versionedName(artifact: Shown): string {
  const name = nameInSentence(artifact);
  return artifact.version > 1 || artifact.latestId ? `version ${artifact.version} of ${name}` : name;
}

export const stateOf = ({ held, status }: Shown): string => (held ? "held" : status);

export const hasEnd = ({ retainUntil, held, status }: Shown): boolean =>
  retainUntil !== undefined && !held && status !== "deleted";

/** When an artifact that `hasEnd` goes to the trash, or is erased from it. */
export const End = ({ artifact: { retainUntil = "", status, temporary } }: { artifact: Shown }): Html => (
  <span>
    {status === "trashed" ? "Erased" : temporary ? "Temporary, ends" : "Ends"} <Time at={retainUntil} />
  </span>
);

/** A scaled-down image, or an icon for the artifact's kind. */
export function Picture({ artifact, reach, size }: { artifact: Shown; reach: Reach; size: ImageSize }): Html {
  const isOwn = (artifact.ownerId ?? usePage().caller?.userId) === usePage().caller?.userId;
  const isInOwnTrash = size === "thumbnail" && artifact.status === "trashed" && isOwn && !artifact.revokedAt;
  if ((hasReadableBytes(artifact, reach) || isInOwnTrash) && canPreview(artifact)) {
    const src = `${artifactPath(reach, artifact.id)}/${size}`;
    if (size === "thumbnail") return <img src={src} alt="" loading="lazy" />;
    return <img src={src} alt={`Preview of ${artifact.name}`} width={artifact.width} height={artifact.height} />;
  }
  return (
    <span class={`sign sign-${artifact.kind}`}>
      <Icon name={kindIcon(artifact.kind)} />
      {artifact.mimeType}
    </span>
  );
}

export interface TileOptions {
  reach: Reach;
  showsOwner?: boolean;
  /** The folder that the page shows. A file in any other says where it is. */
  within?: string;
  /** Gives each tile a checkbox, for the form around it. */
  isSelectable?: boolean;
}

function captionOf({ ownerId, ownerName, folder, summary, mimeType }: Shown, options: TileOptions): string {
  const { showsOwner, within = "" } = options;
  const owner = showsOwner && (ownerName ?? ownerId);
  const path = folder && folder !== within && `${folder.slice(within ? within.length + 1 : 0)}/`;
  return [owner, path].filter(Boolean).join(" · ") || (summary ?? mimeType);
}

function Tile({ artifact, ...options }: TileOptions & { artifact: Shown }): Html {
  const { id, status, size, createdAt, trashedAt = createdAt } = artifact;
  const { reach, isSelectable } = options;
  const deletedHref = reach === "any" ? tracePath(id) : undefined;
  return (
    <li>
      <a class="tile" href={status === "deleted" ? deletedHref : artifactPath(reach, id)}>
        <span class="tile-picture">
          <Picture artifact={artifact} reach={reach} size="thumbnail" />
          {status !== "active" && <Badge state={stateOf(artifact)} />}
          {(artifact.version > 1 || artifact.latestId) && <span class="badge version">v{artifact.version}</span>}
        </span>
        <strong>
          <Text>{displayName(artifact)}</Text>
        </strong>
        <span>
          <Text>{captionOf(artifact, options)}</Text>
        </span>
        <small>
          <span>{formatBytes(size)}</span> <Time at={status === "trashed" ? trashedAt : createdAt} />
        </small>
        {hasEnd(artifact) && (
          <small>
            <End artifact={artifact} />
          </small>
        )}
      </a>
      {isSelectable && (
        <label class="pick">
          <input type="checkbox" name="ids" value={id} aria-label={`Select ${versionedName(artifact)}`} />
        </label>
      )}
    </li>
  );
}

export const Tiles = ({ artifacts, ...rest }: TileOptions & { artifacts: Shown[] }): Html => (
  <ul class="tiles">
    {artifacts.map((artifact) => (
      <Tile artifact={artifact} {...rest} />
    ))}
  </ul>
);
