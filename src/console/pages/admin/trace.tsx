import { hasCode, invalidArgument } from "../../../contract/errors.ts";
import { counted, formatBytes } from "../../../contract/format.ts";
import { clientWords } from "../../../contract/grants.ts";
import { readReference } from "../../../contract/input/references.ts";
import { MAX_PAGE_SIZE } from "../../../contract/limits.ts";
import type { AdminArtifactRecord } from "../../../contract/records/artifact.ts";
import type { UserRecord } from "../../../contract/records/user.ts";
import type { Trace } from "../../../contract/specs/admin.ts";
import { stopFiles } from "../../../registry/admin/stop-files.ts";
import { trace } from "../../../registry/admin/trace.ts";
import type { Context } from "../../../registry/core/caller.ts";
import { perform } from "../../../registry/core/operation.ts";
import type { Html } from "../../../ui/html.ts";
import { LinkButton } from "../../../ui/link-button.tsx";
import { artifactPath, PATHS, tracePath, withQuery } from "../../../ui/paths.ts";
import { artifactActions, keyActions, userActions } from "../../actions.ts";
import type { Page } from "../../page.tsx";
import { Card, Empty, Facts, Heading } from "../../views/blocks.tsx";
import { Containment, wasTransferred } from "../../views/containment.tsx";
import { Events, ExportButtons } from "../../views/events.tsx";
import { Button, Field, Form } from "../../views/form.tsx";
import { Keys, scopeWords } from "../../views/keys.tsx";
import { displayName, Picture, stateOf } from "../../views/tiles.tsx";
import { AlsoReached } from "../../views/trace-sharing.tsx";
import { Badge, formatCount, ShortId, Text, Time, UserLink } from "../../views/values.tsx";

/**
 * One box accepts links and keys. A bootstrap key need not start with `ark_`, so anything that is not a link or id is
 * tried as a key.
 */
async function traceText(context: Context, text: string): Promise<Trace> {
  const { artifactId, linkId } = readReference(text);
  const isLink = ((artifactId ?? linkId) !== undefined || /:\/\//.test(text)) && !/ark\\?_/.test(text);
  try {
    return await perform(trace, context, isLink ? { url: text } : { key: text });
  } catch (error) {
    if (/^\s*(art|lnk)_(…|\.{3})/.test(text))
      throw invalidArgument("url", "is shortened. Click the id where you saw it, or paste the whole.");
    if (isLink || !hasCode(error, "not_found")) throw error;
    throw invalidArgument("url", "is no link, key or id of this registry. Check that it was copied whole.");
  }
}

/** It posts, so that a live token or key stays out of the address bar and the browser's history. */
export const TraceBox = ({ autofocus }: { autofocus?: boolean }): Html => (
  <Form name="trace" action={PATHS.trace} class="filters">
    <Field name="url" placeholder="Paste a URL, a key or an id" required autofocus={autofocus} />
    <Button does="trace" look="primary" icon="trace">
      Trace
    </Button>
  </Form>
);

const Leaked = ({ artifact }: { artifact: AdminArtifactRecord }): Html => (
  <div class="leaked">
    <span class="tile-picture">
      <Picture artifact={artifact} reach="any" size="thumbnail" />
    </span>
    <div>
      <h3>
        <a href={artifact.status === "deleted" ? undefined : artifactPath("any", artifact.id)}>
          <Text>{displayName(artifact)}</Text>
        </a>{" "}
        <Badge state={stateOf(artifact)} />
      </h3>
      <p class="muted">
        {artifact.mimeType} · {formatBytes(artifact.size)} · {artifact.source} <Time at={artifact.createdAt} />
      </p>
      {artifact.prompt && (
        <p class="clamped" dir="auto">
          {artifact.prompt}
        </p>
      )}
    </div>
  </div>
);

const UserWithStatus = ({ user: { id, name, status } }: { user: UserRecord }): Html => (
  <>
    <UserLink id={id} name={name} /> <Badge state={status} />
  </>
);

function Findings({ found }: { found: Trace }): Html {
  const { artifact, link, key, owner, issuer, members, fetches = [] } = found;
  const addresses = new Set(fetches.flatMap((event) => event.ip ?? [])).size;
  const from = `, from ${fetches.length === MAX_PAGE_SIZE ? "at least " : ""}${addresses} ${addresses === 1 ? "address" : "addresses"}`;
  return (
    <Card title={artifact ? "What leaked" : "The key"}>
      {members && (
        <p>
          <strong>A zip of {counted(members.length, "file")}.</strong> This is the first, and all are listed below.
        </p>
      )}
      {artifact && <Leaked artifact={artifact} />}
      <Facts
        of={{
          Link: link && (
            <>
              <ShortId id={link.id} /> <Badge state={link.status} /> {link.status === "live" && "expires "}
              <Time at={link.revokedAt ?? link.expiresAt} />
            </>
          ),
          Fetched: link && (
            <strong>
              {link.fetchCount === 1 ? "once" : `${formatCount(link.fetchCount)} times`}
              {addresses > 0 && from}
            </strong>
          ),
          [wasTransferred(found) ? "Transferred since to" : "Owner"]: <UserWithStatus user={owner} />,
          "Issued by": issuer && <UserWithStatus user={issuer} />,
          [artifact ? "Issued with" : "Key"]: key && (
            <>
              <Text>{key.name}</Text> <ShortId id={key.id} href={artifact && tracePath(key.id)} />{" "}
              <Badge state={key.status} />
            </>
          ),
          Client: key && clientWords(key),
          "Approved with": key?.client && key.createdByKeyId && (
            <ShortId id={key.createdByKeyId} href={tracePath(key.createdByKeyId)} />
          ),
          Scopes: !artifact && key && scopeWords(key.scopes),
          Created: !artifact && key && <Time at={key.createdAt} />,
          "Last used": !artifact && key?.lastUsedAt && <Time at={key.lastUsedAt} />,
        }}
      />
      {!artifact && (
        <div class="row">
          <LinkButton
            href={withQuery(PATHS.allArtifacts, { apiKeyId: key?.id, cascade: "true", status: "all" })}
            icon="grid"
          >
            What it made
          </LinkButton>
          <LinkButton
            href={withQuery(PATHS.bulk, { apiKeyId: key?.id, cascade: "true", target: "artifacts" })}
            icon="ban"
          >
            Revoke what it made
          </LinkButton>
        </div>
      )}
    </Card>
  );
}

async function result(context: Context, id: string): Promise<Html> {
  const found = await traceText(context, id);
  const { artifact, key, link, events, fetches = [], createdKeys = [] } = found;
  const filter = found.members ? { zipId: link?.id } : artifact ? { artifactId: artifact.id } : { apiKeyId: key?.id };
  return (
    <>
      <div class="halves">
        <Findings found={found} />
        <Containment found={found} caller={context.caller} />
      </div>
      {fetches.length > 0 && (
        <Card title="Who fetched">
          <Events events={fetches} isAdmin about={artifact?.id ?? key?.id} label="Fetches" />
        </Card>
      )}
      {createdKeys.length > 0 && (
        <Card title="Keys that it made">
          <Keys keys={createdKeys} isAdmin />
        </Card>
      )}
      <AlsoReached found={found} />
      <Card title="Evidence" tools={<ExportButtons filter={filter} />}>
        <Events
          events={events}
          isAdmin
          about={found.members ? undefined : (artifact?.id ?? key?.id)}
          markedLinkId={link?.id}
        />
        {found.nextCursor && <a href={withQuery(PATHS.audit, { ...filter, cursor: found.nextCursor })}>Older events</a>}
      </Card>
    </>
  );
}

const KINDS_BY_PREFIX: Record<string, string> = { key: "API key", lnk: "Link", art: "Artifact" };

/** Lists everything in the paste, and stays visible while each item is traced. */
function AllInPaste({ all, current }: { all: string; current: string | undefined }): Html {
  const ids = all.split(",");
  return (
    <Card title={`The paste holds ${ids.length} things to stop`} tone="bad">
      <ul class="stack">
        {ids.map((id) => (
          <li>
            {KINDS_BY_PREFIX[id.slice(0, 3)]} <ShortId id={id} href={withQuery(PATHS.trace, { id, all })} />
            {id === current && " is shown below."}
          </li>
        ))}
      </ul>
    </Card>
  );
}

export const tracePage: Page = {
  path: PATHS.trace,
  async show(c) {
    const { id, all } = c.req.query();
    const body = (
      <>
        <Heading title="Trace a leak" />
        <TraceBox autofocus={!id} />
        {all && <AllInPaste all={all} current={id} />}
        {id ? (
          await result(c.var.context, id)
        ) : (
          <Empty icon="trace" title="Found a link or a key where it should not be?">
            Paste it above, even if it is dead or cut short, to see whose it is and who used it, stop it with one click,
            and export the evidence.
          </Empty>
        )}
      </>
    );
    return { title: "Trace a leak", body };
  },
  actions: {
    ...artifactActions("any"),
    ...keyActions("any"),
    ...userActions,
    async revokeFiles(c, { artifactId: ids, reason }) {
      const { count } = await perform(stopFiles, c.var.context, { ids, target: "artifacts", reason });
      return { notice: `Revoked ${counted(count, "artifact")}. Their links are dead, and their bytes are kept.` };
    },
    async revokeLinksOfFiles(c, { artifactId: ids, reason }) {
      const { count } = await perform(stopFiles, c.var.context, { ids, target: "links", reason });
      return { notice: count > 0 ? `Revoked ${counted(count, "link")}.` : "No link was still live." };
    },
    async trace(c, { url }) {
      if (!url) throw invalidArgument("url", "is required.");
      const { link, artifact, key, notice, leaks = [] } = await traceText(c.var.context, url);
      const ids = [...new Set(leaks.flatMap((leak) => leak.id ?? []))];
      const unknown =
        leaks.some((leak) => leak.id === undefined) &&
        "It also holds what looks like a key, but is none of this registry's as pasted.";
      const id = link?.id ?? artifact?.id ?? key?.id;
      return {
        notice: [notice ?? `Found the ${artifact ? "artifact" : "API key"}.`, unknown].filter(Boolean).join(" "),
        goTo: withQuery(PATHS.trace, { id, all: ids.length > 1 ? ids.join() : undefined }),
      };
    },
  },
};
