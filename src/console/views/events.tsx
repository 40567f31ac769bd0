import type { Child } from "hono/jsx";
import type { NamedEvent } from "../../contract/records/event.ts";
import { SYSTEM_ACTOR } from "../../contract/user-id.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { PATHS, tracePath, withQuery } from "../../ui/paths.ts";
import type { Values } from "../visit.ts";
import { Table } from "./blocks.tsx";
import { usePage } from "./page-state.ts";
import { formatCount, ShortId, Text, Time, UserLink } from "./values.tsx";

function toneOf(action: string): string {
  if (/revoked|deleted|suspended/.test(action)) return "bad";
  if (/denied|failed|reached|trashed/.test(action)) return "warn";
  return /fetched|viewed/.test(action) ? "info" : "";
}

const What = ({ event: { action, count = 1, reason, lastAt } }: { event: NamedEvent }): Html => (
  <>
    <span class={`action ${toneOf(action)}`}>
      {action}
      {count > 1 && <b> ×{formatCount(count)}</b>}
    </span>
    {reason && (
      <small>
        <Text>{reason}</Text>
      </small>
    )}
    {count > 1 && lastAt && (
      <small>
        latest: <Time at={lastAt} />
      </small>
    )}
  </>
);

function actorOf({ actorId, actorName, action }: NamedEvent, viewerId: string | undefined, isAdmin: boolean): Child {
  if (actorId === SYSTEM_ACTOR) return "The registry";
  if (actorId && isAdmin) return <UserLink id={actorId} name={actorName} />;
  if (actorId) return actorId === viewerId ? "You" : <Text>{actorName ?? actorId}</Text>;
  if (/^(artifact.viewed|link.revoked)$/.test(action)) return "An admin or a past reader";
  return /fetched|denied/.test(action) ? <span class="muted">Link holder</span> : "An admin";
}

interface EventsProps {
  events: NamedEvent[];
  /** An admin's table links to users, traces and the audit log. */
  isAdmin: boolean;
  /** The artifact or key that they are all about, which is not repeated in each row. */
  about?: string;
  markedLinkId?: string;
  label?: string;
}

export function Events({ events, isAdmin, about, markedLinkId, label = "Events" }: EventsProps): Html {
  const { caller } = usePage();
  const idLink = (id: string | undefined): Child =>
    id && id !== about && <ShortId id={id} href={isAdmin ? tracePath(id) : undefined} />;
  const subjects = ({ artifactId, linkId, targetKeyId, ownerId, ownerName, action }: NamedEvent): Child => (
    <span class="lines">
      {[artifactId, linkId, targetKeyId].map(idLink)}
      {/^(user\.|key\.|connector\.(un)?shared)/.test(action) && ownerId && <UserLink id={ownerId} name={ownerName} />}
    </span>
  );
  return (
    <Table
      label={label}
      rows={events}
      marks={(event) => markedLinkId !== undefined && event.linkId === markedLinkId}
      columns={{
        "Time (UTC)": (event) => <Time at={event.at} exact />,
        Event: (event) => <What event={event} />,
        By: (event) => (
          <span class="lines">
            {actorOf(event, caller?.userId, isAdmin)}
            {event.actorId && idLink(event.apiKeyId)}
          </span>
        ),
        Subject: subjects,
        From: ({ ip, userAgent }) => (
          <>
            {ip && (isAdmin ? <a href={withQuery(PATHS.audit, { ip })}>{ip}</a> : ip)}
            {userAgent && (
              <small class="agent" title={userAgent}>
                <Text>{userAgent}</Text>
              </small>
            )}
          </>
        ),
      }}
    />
  );
}

export const ExportButtons = ({ filter }: { filter: Values }): Html => (
  <>
    {["csv", "ndjson"].map((format) => (
      <LinkButton href={withQuery(PATHS.export, { ...filter, format })} icon="download">
        Export {format.toUpperCase()}
      </LinkButton>
    ))}
  </>
);
