import type { PropsWithChildren } from "hono/jsx";
import { shellWord } from "../../../client/shell.ts";
import { counted } from "../../../contract/format.ts";
import type { UserRecord } from "../../../contract/records/user.ts";
import { getUser } from "../../../registry/accounts/users/manage.ts";
import { eraseUser } from "../../../registry/admin/leavers/erase.ts";
import { transferUser } from "../../../registry/admin/leavers/transfer.ts";
import { perform } from "../../../registry/core/operation.ts";
import type { Html } from "../../../ui/html.ts";
import { LinkButton } from "../../../ui/link-button.tsx";
import { userPath } from "../../../ui/paths.ts";
import type { Action } from "../../page.tsx";
import { Card, Copyable, Facts } from "../../views/blocks.tsx";
import { Button, Field, FoldedForm, Form } from "../../views/form.tsx";
import { Text } from "../../views/values.tsx";
import type { Values, Visit } from "../../visit.ts";

// The part of a user's page for when they leave. Transferring and erasing count first, and act once that is confirmed.

export const Leaving = ({ user: { id } }: { user: UserRecord }): Html => (
  <Card title="When they leave">
    <p class="muted">Suspend them first, so that they store nothing more. To save their files and records, run:</p>
    <Copyable
      text={`artifact-registry admin users export ${id.startsWith("-") ? "-- " : ""}${shellWord(id)} ./export`}
      what="the command"
    />
    <div>
      <FoldedForm name="transfer" title="Transfer their artifacts" icon="user" hidden={{ userId: id }}>
        <Field name="to" placeholder="Name or id" required />
        <Field name="reason" required />
        <Button does="countTransfer" icon="search">
          Count what would move
        </Button>
      </FoldedForm>
      <FoldedForm name="erase" title="Erase their artifacts" icon="trash" hidden={{ userId: id }}>
        <Field name="reason" required />
        <Button does="countErasure" icon="search">
          Count what would go
        </Button>
      </FoldedForm>
    </div>
  </Card>
);

const Person = ({ user: { id, name } }: { user: UserRecord }): Html => (
  <>
    {name !== id && <Text>{name}</Text>} <code>{id}</code>
  </>
);

type ConfirmationProps = PropsWithChildren<{
  verb: "Transfer" | "Erase";
  dryRun: { count: number; counted?: string };
  user: UserRecord;
  to?: UserRecord;
  reason: string | undefined;
}>;

const Confirmation = ({ verb, dryRun, user, to, reason, children }: ConfirmationProps): Html => (
  <Card title={`This would ${verb.toLowerCase()} ${counted(dryRun.count, "artifact")}`} tone="bad">
    <Facts
      of={{
        Owner: <Person user={user} />,
        "New owner": to && <Person user={to} />,
        Reason: <Text>{reason}</Text>,
      }}
    />
    <p class="muted">Nothing has changed yet. {children}</p>
    <Form name="confirm" hidden={{ userId: user.id, to: to?.id, reason, counted: dryRun.counted }} class="row">
      <Button does={`confirm${verb}`} look="danger solid">
        {verb} {counted(dryRun.count, "artifact")}
      </Button>
      <LinkButton href={userPath(user.id)}>Cancel</LinkButton>
    </Form>
  </Card>
);

const userNamed = async (c: Visit, id: Values[string]): Promise<UserRecord> =>
  (await perform(getUser, c.var.context, { id })).user;

// The notices give no count, because this request may only have finished an earlier, interrupted one.
export const leavingActions: Record<string, Action> = {
  async countTransfer(c, { userId: id, to, reason }) {
    const dryRun = await perform(transferUser, c.var.context, { id, to, reason, dryRun: true });
    const [user, recipient] = await Promise.all([userNamed(c, id), userNamed(c, to)]);
    const panel = (
      <Confirmation verb="Transfer" dryRun={dryRun} user={user} to={recipient} reason={reason}>
        Their links and shares will end for good, and their unfinished uploads will be dropped.
        {user.status === "active" && " They are not suspended, and can still sign in."}
      </Confirmation>
    );
    return { panel };
  },
  async confirmTransfer(c, { userId: id, to, reason, counted = "" }) {
    await perform(transferUser, c.var.context, { id, to, reason, counted });
    const { name = to } = await userNamed(c, to);
    return { notice: `All their artifacts now belong to ${name}. The old links are dead.` };
  },
  async countErasure(c, { userId: id, reason }) {
    const dryRun = await perform(eraseUser, c.var.context, { id, reason, dryRun: true });
    const panel = (
      <Confirmation verb="Erase" dryRun={dryRun} user={await userNamed(c, id)} reason={reason}>
        It cannot be undone. It also suspends them and revokes their API keys.{" "}
        {dryRun.held > 0 && `It passes by ${counted(dryRun.held, "held artifact")}.`}
      </Confirmation>
    );
    return { panel };
  },
  async confirmErase(c, { userId: id, reason, counted = "" }) {
    const { held } = await perform(eraseUser, c.var.context, { id, reason, counted });
    return {
      notice: `Erased all their artifacts${held > 0 ? `, except ${held} held` : ""}. They are suspended, and their keys are revoked.`,
    };
  },
};
