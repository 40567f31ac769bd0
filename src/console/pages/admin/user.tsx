import { invalidArgument } from "../../../contract/errors.ts";
import { formatLimit } from "../../../contract/format.ts";
import { readByteSize } from "../../../contract/input/amounts.ts";
import { isByteLimit } from "../../../contract/limits.ts";
import type { UserRecord } from "../../../contract/records/user.ts";
import { LIMIT_NAMES, LIMIT_SETTINGS, type LimitName } from "../../../contract/records/user.ts";
import { dayNumber, isoDay } from "../../../contract/time.ts";
import type { Config } from "../../../platform/settings.ts";
import { listAnyKeys } from "../../../registry/accounts/keys/manage.ts";
import { getUser, updateUserIf } from "../../../registry/accounts/users/manage.ts";
import { listConnectors } from "../../../registry/connectors/records.ts";
import { perform } from "../../../registry/core/operation.ts";
import type { Html } from "../../../ui/html.ts";
import { LinkButton } from "../../../ui/link-button.tsx";
import { connectorPath, PATHS, withQuery } from "../../../ui/paths.ts";
import { keyActions, userActions } from "../../actions.ts";
import { editsIn, NOTHING_TO_SAVE, refuseClashes } from "../../edits.ts";
import type { Page } from "../../page.tsx";
import { Card, Facts, Heading } from "../../views/blocks.tsx";
import { Button, Field, Form } from "../../views/form.tsx";
import { Keys } from "../../views/keys.tsx";
import { usePage } from "../../views/page-state.ts";
import { Ranking, readSpending } from "../../views/spending.tsx";
import { Badge, formatCount, Text, Time, Usage } from "../../views/values.tsx";
import type { Values } from "../../visit.ts";
import { Leaving, leavingActions } from "./leaving.tsx";

const SPENDING_DAYS = 30;

const written = (name: LimitName, limit: number): string =>
  isByteLimit(name) ? formatLimit(limit) : formatCount(limit);

function typed(name: LimitName, text: string | undefined): string | number | null {
  if (text === undefined || !isByteLimit(name)) return text ?? null;
  const bytes = readByteSize(text);
  if (bytes === undefined) throw invalidArgument(name, "must be a size such as 500 MB or 20 GB.");
  return bytes;
}

const overridesOf = ({ overrides }: UserRecord): Values =>
  Object.fromEntries(
    LIMIT_NAMES.map((name) => [name, overrides[name] === undefined ? undefined : written(name, overrides[name])]),
  );

function Limits({ user, config }: { user: UserRecord; config: Config }): Html {
  return (
    <Card title="Limits">
      <p class="muted">An empty field follows the registry's setting, and 0 is no limit.</p>
      <Form name="limits" values={overridesOf(user)} edits class="stack">
        <div class="fields pairs">
          {LIMIT_NAMES.map((name) => (
            <Field name={name} placeholder={`${written(name, config[LIMIT_SETTINGS[name]])} (default)`} />
          ))}
        </div>
        <Button does="limits" look="primary">
          Save limits
        </Button>
      </Form>
    </Card>
  );
}

function Suspension({ user: { id, suspendedAt, suspendedReason } }: { user: UserRecord }): Html {
  if (suspendedAt) {
    return (
      <Card title="Suspended" tone="bad">
        <Facts of={{ Since: <Time at={suspendedAt} />, Reason: suspendedReason && <Text>{suspendedReason}</Text> }} />
        <Form name="resume" hidden={{ userId: id }} class="stack">
          <Field name="reason" label="Reason for resuming" />
          <Button does="resumeUser" icon="check">
            Resume
          </Button>
        </Form>
      </Card>
    );
  }
  return (
    <Card title="Suspension">
      {usePage().caller?.userId === id ? (
        <p class="muted">This is you. Only another admin can suspend you.</p>
      ) : (
        <Form name="suspend" hidden={{ userId: id }} class="stack">
          <p class="muted">Their keys and sign-ins stop working until you resume them. Their links die for good.</p>
          <Field name="reason" />
          <Button does="suspendUser" look="danger" icon="ban">
            Suspend
          </Button>
        </Form>
      )}
    </Card>
  );
}

export const userPage: Page = {
  path: PATHS.user,
  async show(c, confirmation) {
    const { context } = c.var;
    const { user } = await perform(getUser, context, { id: c.req.query("id") });
    const { id, name = id, usage, limits } = user;
    const { keys, nextCursor } = await perform(listAnyKeys, context, { userId: id });
    const after = isoDay(dayNumber(Date.now()) - SPENDING_DAYS + 1);
    const { rows: spent } = await readSpending(context, { userId: id, after });
    const { connectors } = await perform(listConnectors, context, { userId: id });
    const theirKeys = withQuery(PATHS.allKeys, { userId: id });
    const body = (
      <>
        <Heading
          back={[PATHS.users, "Users"]}
          title={
            <>
              <Text>{name}</Text> <Badge state={user.status} />
            </>
          }
        >
          <LinkButton href={withQuery(PATHS.allArtifacts, { ownerId: id })} icon="grid">
            Artifacts
          </LinkButton>
          <LinkButton href={withQuery(PATHS.audit, { userId: id })} icon="log">
            Events
          </LinkButton>
          <LinkButton href={withQuery(PATHS.bulk, { userId: id })} icon="ban">
            Revoke in bulk
          </LinkButton>
        </Heading>
        {confirmation}
        <div class="halves">
          <div class="column">
            <Card title="Usage">
              <Facts
                of={{
                  Storage: <Usage used={usage.bytes} limit={limits.quotaBytes} bytes />,
                  Artifacts: <Usage used={usage.artifacts} limit={limits.maxArtifacts} />,
                  "Links today": <Usage used={usage.linksToday} limit={limits.linksPerDay} />,
                  Database: <Usage used={usage.databaseBytes} limit={limits.databaseBytes} bytes />,
                  Connectors: connectors.length > 0 && (
                    <span class="lines">
                      {connectors.map((connector) => (
                        <a href={connectorPath(connector.name)}>{connector.name}</a>
                      ))}
                    </span>
                  ),
                  Joined: <Time at={user.createdAt} />,
                  Erased: user.erasedAt && <Time at={user.erasedAt} />,
                  Id: <code>{id}</code>,
                }}
              />
            </Card>
            {spent.length > 0 && <Ranking title={`Images in ${SPENDING_DAYS} days`} by="Model" rows={spent} />}
            <Suspension user={user} />
          </div>
          <div class="column">
            <Limits user={user} config={context.config} />
            <Leaving user={user} />
          </div>
        </div>
        <Card
          title="API keys"
          tools={<LinkButton href={theirKeys}>{nextCursor ? "See all, or make one" : "Make a key"}</LinkButton>}
        >
          {keys.length > 0 ? <Keys keys={keys} isAdmin /> : <p class="muted">They have none yet.</p>}
        </Card>
      </>
    );
    return { title: name, section: PATHS.users, body };
  },
  actions: {
    ...userActions,
    ...leavingActions,
    ...keyActions("any"),
    async limits(c, values) {
      const edits = editsIn(values, LIMIT_NAMES);
      const changed = LIMIT_NAMES.filter((name) => name in edits);
      if (changed.length === 0) return { notice: NOTHING_TO_SAVE };
      const limits = Object.fromEntries(changed.map((name) => [name, typed(name, values[name])]));
      const update = updateUserIf((current) => refuseClashes(values, overridesOf(current)));
      await perform(update, c.var.context, { id: c.req.query("id"), ...limits });
      return { notice: "Saved the limits." };
    },
  },
};
