import { hasCode, invalidArgument } from "../../contract/errors.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import type { Reach } from "../../registry/artifacts/access.ts";
import { outlineOf } from "../../registry/artifacts/removal.ts";
import { shareArtifact } from "../../registry/artifacts/shares/change.ts";
import { updateArtifact, updateArtifactIf } from "../../registry/artifacts/update.ts";
import { perform } from "../../registry/core/operation.ts";
import { namesOf, naming } from "../../registry/core/user-names.ts";
import { getArtifactUrl } from "../../registry/links/get-url.ts";
import { linkLives } from "../../registry/links/life.ts";
import { getAnyArtifact, getArtifact } from "../../registry/reading/get.ts";
import { getAnyHistory, getHistory } from "../../registry/reading/history.ts";
import { getAnyLineage, getLineage } from "../../registry/reading/lineage.ts";
import { listAnyVersions, listVersions } from "../../registry/versions/history.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { ARTIFACTS_PATH, artifactPath, GALLERY_PATH, PATHS, tracePath, withQuery } from "../../ui/paths.ts";
import { artifactActions, trashActions } from "../actions.ts";
import { contentsOf } from "../contents.ts";
import { editsIn, NOTHING_TO_SAVE, refuseClashes } from "../edits.ts";
import type { Action, Page, View } from "../page.tsx";
import { whoCanNowRead } from "../selection/outcome.ts";
import { FreshLink, Manage, Share } from "../views/artifact-forms.tsx";
import { Details, Lineage, Links, Preview } from "../views/artifact-parts.tsx";
import { Card, Heading, Pager } from "../views/blocks.tsx";
import {
  DETAIL_FIELDS,
  detailsOf,
  isEditable,
  KeepNotice,
  refuseChangedEnd,
  UnsavedDetails,
} from "../views/edit-details.tsx";
import { Events, ExportButtons } from "../views/events.tsx";
import { ActionButton } from "../views/form.tsx";
import { LeaveShare, People, Permalink, WritersTrash } from "../views/sharing.tsx";
import { displayName, hasReadableBytes, stateOf } from "../views/tiles.tsx";
import { Badge, Text } from "../views/values.tsx";
import { VERSIONS_CURSOR, Versions } from "../views/versions.tsx";
import type { Visit } from "../visit.ts";

const STATE_NOTES: Record<string, string> = {
  held: "An admin revoked this artifact. Only an admin can change, delete or restore it.",
  revoked: "This artifact was revoked, so it has no live links. Only an admin can restore it.",
  trashed: "This artifact is in the trash, so it has no live links.",
  pending: "This artifact is waiting for its upload to finish.",
};

async function show(c: Visit, reach: Reach, freshLink?: Html): Promise<View> {
  const { context } = c.var;
  const id = c.req.param("id");
  const isAdmin = reach === "any";
  const [{ artifact, versions: _newest, ...links }, versions] = await Promise.all([
    isAdmin ? perform(getAnyArtifact, context, { id }) : perform(getArtifact, context, { id }),
    perform(isAdmin ? listAnyVersions : listVersions, context, { id, cursor: c.req.query(VERSIONS_CURSOR) }),
  ]);
  const isReadable = hasReadableBytes(artifact, reach);
  const isOwner = !isAdmin && artifact.ownerId === context.caller.userId;
  const isShared = !isAdmin && !isOwner;
  const [relatives, history, contents] = await Promise.all([
    perform(isAdmin ? getAnyLineage : getLineage, context, { id }),
    isShared
      ? undefined
      : perform(isAdmin ? getAnyHistory : getHistory, context, { id, cursor: c.req.query("cursor") }),
    isReadable ? contentsOf(c, artifact, reach) : undefined,
  ]);
  const people = await namesOf(context, [
    artifact.ownerId,
    artifact.addedBy,
    ...(artifact.sharedWith ?? []),
    ...links.links.map((link) => link.issuerId),
  ]);
  const mayWrite = context.caller.scopes.includes("artifacts:write");
  const mayChange = isAdmin || (isOwner && mayWrite && !artifact.held);
  const home: [string, string] = isShared
    ? [PATHS.shared, "Shared with me"]
    : [GALLERY_PATH[reach], isAdmin ? "All artifacts" : "Gallery"];
  const shown = { artifact, reach };
  const title = displayName(artifact);
  const hasVersions = artifact.version > 1 || versions.versions.some((other) => other.id !== artifact.id);
  const isWriter = mayWrite && artifact.role === "write";
  const mayReplace = ((!isAdmin && mayChange) || isWriter) && artifact.status === "active" && !artifact.latestId;
  const file = mayChange && (await outlineOf(context, artifact.id, reach));
  const note = STATE_NOTES[stateOf(artifact)];
  // It goes in whichever column is the shorter.
  const details = <Details {...shown} names={people} isShared={isShared} />;
  const body = (
    <>
      <Heading
        back={home}
        title={
          <>
            <Text>{title}</Text> {hasVersions && <Badge state={`version ${artifact.version}`} />}{" "}
            <Badge state={stateOf(artifact)} />
          </>
        }
        lead={artifact.description && <Text>{artifact.description}</Text>}
      >
        {isAdmin && (
          <LinkButton href={tracePath(artifact.id)} icon="trace">
            Trace
          </LinkButton>
        )}
        {mayReplace && (
          <LinkButton href={withQuery(PATHS.upload, { replaces: artifact.id })} icon="upload">
            New version
          </LinkButton>
        )}
        {isReadable && (
          <LinkButton href={`${artifactPath(reach, artifact.id)}/content`} icon="download">
            Download
          </LinkButton>
        )}
      </Heading>
      {note && (
        <div class="message warn offer">
          <p>{note}</p>
          {((!isAdmin && mayChange) || isWriter) && artifact.status === "trashed" && (
            <ActionButton does="restoreFromTrash" on={{ artifactId: artifact.id }} icon="undo">
              Restore
            </ActionButton>
          )}
        </div>
      )}
      {!(mayChange && isEditable(artifact)) && <UnsavedDetails mistake={c.var.mistake} />}
      {artifact.latestId && (
        <p class="message info offer">
          There is a newer version. <a href={artifactPath(reach, artifact.latestId)}>Open the newest</a>
        </p>
      )}
      <div class="split showcase">
        <Preview {...shown} contents={contents} />
        <div class="column controls">
          {isOwner && mayWrite && isReadable && artifact.temporary && <KeepNotice artifact={artifact} />}
          {!isAdmin && isReadable && <Share lives={linkLives(context)} fresh={freshLink} />}
          {isOwner && artifact.sha256 && <People artifact={artifact} names={people} mayChange={mayWrite} />}
          {!isOwner && details}
          {isShared && (
            <Card title="Permalink">
              <Permalink artifact={artifact} />
            </Card>
          )}
          {isShared &&
            mayWrite &&
            isReadable &&
            (isWriter ? <WritersTrash artifact={artifact} /> : !artifact.role && <LeaveShare />)}
          {file && <Manage {...shown} file={file} config={context.config} />}
        </div>
        <div class="column">
          {isOwner && details}
          <Lineage {...shown} {...relatives} />
        </div>
      </div>
      {hasVersions && <Versions {...shown} {...versions} />}
      <Links {...shown} {...links} names={people} mayRevoke={mayChange || (isShared && mayWrite)} isShared={isShared} />
      {history && (
        <Card title="History" tools={isAdmin && <ExportButtons filter={{ artifactId: artifact.id }} />}>
          <Events events={await naming(context, "actor")(history.events)} isAdmin={isAdmin} about={artifact.id} />
          <Pager nextCursor={history.nextCursor} />
        </Card>
      )}
    </>
  );
  return { title, section: home[0], body };
}

/** An expired link leads to the owner's page. An admin who opens someone else's is redirected to the admin page. */
async function showOrPassOn(c: Visit, reach: Reach, freshLink?: Html): Promise<View | Response> {
  try {
    return await show(c, reach, freshLink);
  } catch (error) {
    const isAdminsBusiness = reach === "own" && c.req.method === "GET" && c.var.context.caller.scopes.includes("admin");
    if (!isAdminsBusiness || !hasCode(error, "artifact_not_found", "insufficient_scope")) throw error;
    return c.redirect(artifactPath("any", c.req.param("id") ?? ""));
  }
}

/** The value that clears each field in an update, where "" would mean "leave unchanged". */
const EMPTIED: Record<string, string> = { name: " ", description: " ", tags: "[]", folder: "/" };

const ownerActions: Record<string, Action> = {
  ...trashActions,
  async share(c, { add }) {
    if (!add) throw invalidArgument("add", "is required.");
    await perform(shareArtifact, c.var.context, { id: c.req.param("id"), add });
    return { notice: "Shared. They find it under Shared with me, or by its permalink." };
  },
  async leave({ req, var: { context } }) {
    await perform(shareArtifact, context, { id: req.param("id"), remove: [context.caller.userId] });
    return { notice: "You left the share. Only the file's owner can share it again.", goTo: PATHS.shared };
  },
  async unshare(c, { userId }) {
    await perform(shareArtifact, c.var.context, { id: c.req.param("id"), remove: [userId] });
    return { notice: "Removed them from every version. The links that they made are dead." };
  },
  async link(c, { ttlSeconds }) {
    const { assets } = await perform(getArtifactUrl, c.var.context, { id: c.req.param("id"), ttlSeconds });
    const [asset] = assets as [Asset];
    return { panel: <FreshLink asset={asset} />, madeId: asset.linkId };
  },
  async keep(c) {
    await perform(updateArtifact, c.var.context, { id: c.req.param("id"), temporary: false });
    return { notice: "This file is no longer temporary." };
  },
  async edit(c, values) {
    const edits = Object.entries(editsIn(values, DETAIL_FIELDS));
    const changed = Object.fromEntries(edits.map(([field, text]) => [field, text || EMPTIED[field]]));
    const update = updateArtifactIf((current) => {
      refuseClashes(values, detailsOf(current));
      refuseChangedEnd(values, current);
    });
    const asked = { id: c.req.param("id"), ...changed, retainDays: values.retainDays };
    const { artifact, warnings } = await perform(update, c.var.context, asked);
    return { notice: warnings ? NOTHING_TO_SAVE : `Saved.${await whoCanNowRead(c.var.context, artifact.sharedWith)}` };
  },
};

export const artifactPage = (reach: Reach): Page => ({
  path: `${ARTIFACTS_PATH[reach]}/:id`,
  show: (c, panel) => showOrPassOn(c, reach, panel),
  actions: { ...artifactActions(reach), ...(reach === "own" && ownerActions) },
});
