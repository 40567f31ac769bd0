import { formatBytes } from "../../contract/format.ts";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import { type LinkRecord, listedState } from "../../contract/records/link.ts";
import type { Relatives } from "../../contract/specs/reading.ts";
import type { Reach } from "../../registry/artifacts/access.ts";
import type { UserNames } from "../../registry/core/user-names.ts";
import type { Contents } from "../../registry/reading/contents.ts";
import type { Html } from "../../ui/html.ts";
import { artifactPath, GALLERY_PATH, PATHS, tracePath, withQuery } from "../../ui/paths.ts";
import { PDF } from "../bytes.ts";
import { folderPath } from "../location.ts";
import { Card, Facts, Table } from "./blocks.tsx";
import { FileContents, TextSwitch } from "./contents.tsx";
import { ActionButton, Button, Field, Form, useWasRefused } from "./form.tsx";
import { usePage } from "./page-state.ts";
import { End, hasEnd, hasReadableBytes, Picture, Tiles } from "./tiles.tsx";
import { Badge, formatCount, ShortId, Text, Time, UserLink } from "./values.tsx";

interface Props {
  artifact: ArtifactRecord & { key?: string };
  reach: Reach;
}

interface AmongPeople {
  names: UserNames;
  /** The artifact is someone else's, who shares it with the visitor. */
  isShared: boolean;
}

export function Stage({ artifact, reach, excerpt }: Props & { excerpt?: { text: string; cut: boolean } }): Html {
  if (excerpt) {
    return (
      <section class="stage excerpt" aria-label="Start of the file" tabindex={0}>
        <pre>{excerpt.text}</pre>
        {excerpt.cut && <p class="muted">Download the file to read the rest.</p>}
      </section>
    );
  }
  if (artifact.mimeType === PDF && hasReadableBytes(artifact, reach)) {
    const src = `${artifactPath(reach, artifact.id)}/document#navpanes=0&view=FitH`;
    // A browser that has no viewer for it, as on many phones, shows what is inside instead.
    return (
      <div class="stage">
        <object type={PDF} data={src} aria-label={`Preview of ${artifact.name}`}>
          <Picture artifact={artifact} reach={reach} size="preview" />
        </object>
      </div>
    );
  }
  const Player = (["audio", "video"] as const).find((kind) => kind === artifact.kind);
  return (
    <div class="stage">
      {Player && hasReadableBytes(artifact, reach) ? (
        <Player controls preload="none" src={`${artifactPath(reach, artifact.id)}/content`} />
      ) : (
        <Picture artifact={artifact} reach={reach} size="preview" />
      )}
    </div>
  );
}

/** What an artifact's page shows of the file. `contents` may be a sentence on why its text can't be shown. */
export function Preview({ contents, ...shown }: Props & { contents: Contents | string | undefined }): Html {
  const { artifact, reach } = shown;
  if (typeof contents === "object") return <FileContents artifact={artifact} contents={contents} />;
  const isPdf = artifact.mimeType === PDF && hasReadableBytes(artifact, reach);
  if (!isPdf && !contents) return <Stage {...shown} />;
  return (
    <div class="contents">
      <header>{contents ? <p>{contents}</p> : <TextSwitch usual="PDF" isText={false} />}</header>
      <Stage {...shown} />
    </div>
  );
}

export function Details({ artifact, reach, names, isShared }: Props & AmongPeople): Html {
  const { width, height, tags, sha256, apiKeyId, folder, addedBy, sharedWith = [] } = artifact;
  const isAdmin = reach === "any";
  const tagLinks = tags.map((tag) => (
    <a
      class="tag"
      href={withQuery(isShared ? PATHS.shared : GALLERY_PATH[reach], {
        tags: tag.includes(",") ? JSON.stringify([tag]) : tag,
      })}
    >
      <Text>{tag}</Text>
    </a>
  ));
  const copies = withQuery(GALLERY_PATH.any, { sha256, status: "all" });
  return (
    <Card title="Details">
      <Facts
        of={{
          Owner: isAdmin && <UserLink id={artifact.ownerId} name={names.get(artifact.ownerId)} />,
          "Shared by": isShared && <Text>{names.get(artifact.ownerId) ?? artifact.ownerId}</Text>,
          "Shared with": isAdmin && sharedWith.length > 0 && (
            <span class="row">
              {sharedWith.map((id) => (
                <UserLink id={id} name={names.get(id)} />
              ))}
            </span>
          ),
          Folder:
            folder &&
            (isAdmin ? (
              <Text>{folder}</Text>
            ) : (
              <a href={folderPath({ folder, owner: isShared ? artifact.ownerId : undefined })}>
                <Text>{folder}</Text>
              </a>
            )),
          "Added by": addedBy && <Text>{names.get(addedBy) ?? addedBy}</Text>,
          Type: artifact.mimeType,
          Producer: artifact.producer && <Text>{artifact.producer}</Text>,
          Model: artifact.source === "uploaded" && artifact.model && <Text>{artifact.model}</Text>,
          Size: `${formatBytes(artifact.size)}${width ? ` · ${width} × ${height}` : ""}`,
          Created: <Time at={artifact.createdAt} />,
          Revoked: artifact.revokedAt && <Time at={artifact.revokedAt} />,
          Trashed: artifact.trashedAt && <Time at={artifact.trashedAt} />,
          Retention: hasEnd(artifact) ? (
            <End artifact={artifact} />
          ) : artifact.status === "pending" ? (
            "Dropped if its upload URL ends before the file arrives"
          ) : (
            "Kept until someone removes it"
          ),
          Tags: tags.length > 0 && <span class="row">{tagLinks}</span>,
          "API key": apiKeyId && <ShortId id={apiKeyId} href={isAdmin ? tracePath(apiKeyId) : undefined} />,
          Id: <code>{artifact.id}</code>,
          "SHA-256": sha256 && (
            <>
              <code>{sha256}</code> {isAdmin && <a href={copies}>Find copies</a>}
            </>
          ),
          "R2 key": artifact.key && <code>{artifact.key}</code>,
        }}
      />
    </Card>
  );
}

function originOf({ source, model, sha256, status }: ArtifactRecord): string {
  if (source === "generated") return `Generated with ${model}.`;
  // An upload URL's artifact has no hash until its file is in, whatever has become of it meanwhile.
  return sha256 === undefined && status !== "deleted" ? "No file has arrived for it." : "Uploaded.";
}

export function Lineage({ artifact, reach, parents, edits }: Props & Relatives): Html {
  const goneCount = new Set(artifact.parentIds).size - parents.length;
  return (
    <Card title="Lineage">
      <p class="muted">{originOf(artifact)}</p>
      {artifact.prompt && (
        <blockquote dir="auto" tabindex={0}>
          {artifact.prompt}
        </blockquote>
      )}
      {artifact.parentIds.length > 0 && <h3>Made from</h3>}
      {parents.length > 0 && <Tiles artifacts={parents} reach={reach} />}
      {goneCount > 0 && <p class="muted">No longer stored or shared: {goneCount} of its inputs.</p>}
      {edits.length > 0 && <h3>Used to make</h3>}
      {edits.length > 0 && <Tiles artifacts={edits} reach={reach} />}
    </Card>
  );
}

/** Revokes by URL. A URL does not show its link's id, so it is hard to pick the right row. */
const RevokePasted = (): Html => (
  <Form name="revokePasted" class="filters">
    <Field name="pastedLink" placeholder="Paste its URL" required />
    <Button does="revokePasted" look="danger">
      Revoke that link
    </Button>
  </Form>
);

export function Links(
  props: Props & AmongPeople & { links: LinkRecord[]; moreLinks?: boolean; mayRevoke: boolean },
): Html {
  const { artifact, reach, links, moreLinks, mayRevoke, names, isShared } = props;
  const { madeId } = usePage();
  const isRevocable = (link: LinkRecord): boolean => mayRevoke && listedState(link) === "live";
  const revokeAll = !isShared && links.some(isRevocable) && (
    <ActionButton does="revokeLinks" on={{ artifactId: artifact.id }} look="danger">
      Revoke all links
    </ActionButton>
  );
  return (
    <Card title={isShared ? "Your links" : "Links"} tools={revokeAll}>
      {links.length === 0 ? (
        <p class="muted">
          None yet. A link that {isShared ? "you or your agent get" : "its owner or their agent gets"} will be listed
          here.
        </p>
      ) : (
        <Table
          label="Links"
          rows={links}
          marks={({ id }) => id === madeId}
          columns={{
            Link: ({ id, scope, zip, issuerId }) => (
              <>
                <ShortId id={id} href={reach === "any" ? tracePath(id) : undefined} />
                {id === madeId && <small>the one just made</small>}
                {scope && <small>for uploading</small>}
                {zip && <small>to a zip</small>}
                {issuerId && !isShared && (
                  <small>
                    by <Text>{names.get(issuerId) ?? issuerId}</Text>
                  </small>
                )}
              </>
            ),
            Status: (link) => <Badge state={listedState(link)} />,
            Issued: (link) => <Time at={link.createdAt} />,
            Ends: (link) => <Time at={link.revokedAt ?? link.expiresAt} />,
            Fetches: (link) => formatCount(link.fetchCount),
            "Last fetched": (link) => link.lastFetchedAt && <Time at={link.lastFetchedAt} />,
            Action:
              links.some(isRevocable) &&
              ((link) =>
                isRevocable(link) && (
                  <ActionButton does="revokeLink" on={{ linkId: link.id }} look="danger" label={`Revoke ${link.id}`}>
                    Revoke
                  </ActionButton>
                )),
          }}
        />
      )}
      {moreLinks && <p class="muted">These are the {links.length} that end last.</p>}
      {(links.some(isRevocable) || useWasRefused("revokePasted")) && <RevokePasted />}
    </Card>
  );
}
