import { counted, formatBytes } from "../../contract/format.ts";
import type { ArtifactRecord } from "../../contract/records/artifact.ts";
import type { Archive } from "../../contract/records/link.ts";
import type { FolderShare } from "../../contract/records/share.ts";
import type { ResultOf } from "../../contract/spec.ts";
import type { getArtifactUrlSpec } from "../../contract/specs/links.ts";
import type { UserNames } from "../../registry/core/user-names.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { folderPath } from "../location.ts";
import { FreshLink } from "./artifact-forms.tsx";
import { Card, Copyable } from "./blocks.tsx";
import { ActionButton, Button, Field, FoldedForm, Form } from "./form.tsx";
import { Text } from "./values.tsx";

export const Permalink = ({ artifact }: { artifact: ArtifactRecord }): Html => (
  <>
    <Copyable text={artifact.permalink} what="the permalink" />
    <p class="hint">
      This permalink works for as long as the file is kept. It opens the newest version, only for those who may read it.
    </p>
  </>
);

export const ROLE_WORDS: Record<string, string> = { read: "can read", write: "can write" };

/** With the id, since two users can have had one name. */
export const Person = ({ id, name = id }: { id: string; name?: string }): Html => (
  <>
    <Text>{name}</Text>
    {name !== id && (
      <small>
        {" "}
        (<Text>{id}</Text>)
      </small>
    )}
  </>
);

/** A user of a shared folder. Their share is ended on the page of the folder that it is on. */
export function FolderUser({ share, here }: { share: FolderShare; here?: string }): Html {
  const { folder, userId, userName = userId, role } = share;
  return (
    <li>
      <span>
        <Person id={userId} name={userName} /> <small>{ROLE_WORDS[role]}</small>
      </span>
      {folder === here ? (
        <ActionButton does="unshareFolder" on={{ userId }} look="danger" label={`Remove ${userName}`}>
          Remove
        </ActionButton>
      ) : (
        <small>
          through{" "}
          <a href={folderPath({ folder })}>
            <Text>{folder}</Text>
          </a>
        </small>
      )}
    </li>
  );
}

interface PeopleProps {
  artifact: ArtifactRecord & { folderShares?: FolderShare[] };
  names: UserNames;
  mayChange: boolean;
}

function whoMayRead({ status, sharedWith = [] }: ArtifactRecord): string {
  const isShared = sharedWith.length > 0;
  if (status !== "active") {
    return isShared ? "They cannot read this version unless it is restored." : "It is shared with nobody.";
  }
  const who = isShared ? "They" : "Only you can read it. Those whom you add";
  return `${who} can see, download and link to this version and later ones, but not its prompt.`;
}

/** For the owner: who may read the artifact. */
export function People({ artifact, names, mayChange }: PeopleProps): Html {
  const { sharedWith = [], folderShares = [], status } = artifact;
  const ofFile = sharedWith.filter((userId) => !folderShares.some((share) => share.userId === userId));
  const nameOf = (userId: string): string => names.get(userId) ?? userId;
  return (
    <Card title="People">
      <p class="muted">{whoMayRead(artifact)}</p>
      {sharedWith.length > 0 && (
        <ul class="people">
          {folderShares.map((share) => (
            <FolderUser share={{ ...share, userName: nameOf(share.userId) }} />
          ))}
          {ofFile.map((userId) => (
            <li>
              <span>
                <Person id={userId} name={nameOf(userId)} />
              </span>
              {mayChange && (
                <ActionButton does="unshare" on={{ userId }} look="danger" label={`Remove ${nameOf(userId)}`}>
                  Remove
                </ActionButton>
              )}
            </li>
          ))}
        </ul>
      )}
      {mayChange && status === "active" && (
        <Form name="share" class="filters">
          <Field name="add" placeholder="Sign-in name or user id" required />
          <Button does="share" icon="people">
            Add
          </Button>
        </Form>
      )}
      <Permalink artifact={artifact} />
    </Card>
  );
}

/** Ends the visitor's share of `folder`, or else of the page's file. */
export const LeaveShare = ({ folder }: { folder?: string }): Html => (
  <div class={folder ? "card folds narrow" : "card folds"}>
    <FoldedForm name="leave" title="Leave this share" icon="exit" hidden={{ folder }}>
      {folder ? (
        <p>
          You lose access to <Text>{folder}</Text>, and the links that you made to its files die. What you added stays.
        </p>
      ) : (
        <p>You lose access to this file, and the links that you made to it die.</p>
      )}
      <Button does={folder ? "leaveFolder" : "leave"} look="danger solid">
        Leave
      </Button>
    </FoldedForm>
  </div>
);

/** For a writer of the file's folder. */
export const WritersTrash = ({ artifact: { id, latestId, version } }: { artifact: ArtifactRecord }): Html => (
  <Card title="Manage">
    <p class="muted">What you delete stays in the owner's trash until they erase it.</p>
    <ActionButton
      does="trashArtifact"
      on={{ artifactId: id, onlyVersion: latestId && "true" }}
      look="danger"
      icon="trash"
    >
      {latestId ? `Delete only version ${version}` : "Delete"}
    </ActionButton>
  </Card>
);

export function FreshZip({ archive: made, errors = [] }: ResultOf<typeof getArtifactUrlSpec>): Html {
  const archive = made as Archive;
  return (
    <Card
      title={`One link for all, ${formatBytes(archive.size)}`}
      tone="good"
      tools={
        <LinkButton href={archive.uri} icon="download">
          Download
        </LinkButton>
      }
    >
      <FreshLink asset={archive} />
      {errors.length > 0 && (
        <p class="message warn">Left out, since no longer readable: {counted(errors.length, "file")}.</p>
      )}
    </Card>
  );
}
