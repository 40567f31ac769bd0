import { expect } from "vitest";
import { press } from "../../support/consent.ts";
import { consentPage, keysOf, newClient } from "../oauth/setup.ts";
import { admin, as, useSettings } from "../registry.ts";
import { isAnswered, tookEffect } from "./outcomes.ts";

// A user approves an OAuth client, which stores a file. Its link then dies with the grant, or with the user's key.

const asOutcome = ({ status, body }) => ({ status, body: body.error ? { error: { code: body.error } } : { ...body } });

/** Notes that grants of a user have been revoked. */
export function endGrants(model, user, grants = user.grants ?? []) {
  model.endLinks((link) => grants.some(({ id }) => id === link.keyId));
  user.events.push(...grants.map(() => "key.revoked"));
  user.grants = user.grants?.filter((grant) => !grants.includes(grant));
}

export const grantSteps = (upload) => ({
  async useGrant(world, { user }) {
    if (user.suspended) return;
    useSettings({ OAUTH_SERVER: "true" });
    const { client: person } = user;
    const [client, before] = [await newClient(), await keysOf(person)];
    const { browser, page, redeem } = await consentPage(person.key, client);
    const approval = await world.attempt(async () => {
      const { status, headers } = await press(browser, page, "allow");
      return { status, body: { sentTo: headers.get("Location") } };
    });
    const made = (await keysOf(person)).filter(({ id }) => !before.some((key) => key.id === id));
    expect(made.length).toBeOneOf(isAnswered(approval) ? [1] : [0, 1]);
    if (made.length === 0) return;
    const [{ id }] = made;
    user.events.push("key.created");
    const code = approval.sentTo && new URL(approval.sentTo).searchParams.get("code");
    const tokens = code && (await world.attempt(async () => asOutcome(await redeem(code))));
    if (!tokens?.access_token) {
      // Whether a sweep would remove it depends on where the failure fell.
      await admin.ok("DELETE", `/v1/admin/keys/${id}`);
      return endGrants(world.model, user, [{ id }]);
    }
    user.grants = [...(user.grants ?? []), { id, client, ...tokens }];
    user.client = { userId: person.userId, keyId: id, ...as(tokens.access_token) };
    await upload(world, { user });
    user.client = person;
  },

  async endGrant({ model, attempt }, { user }) {
    const grant = user.grants?.at(-1);
    if (!grant) return;
    const outcome = await attempt(async () => asOutcome(await grant.client.token({ token: grant.refresh_token })));
    const isRevoked = async () => (await keysOf(user.client)).find(({ id }) => id === grant.id).status === "revoked";
    if (await tookEffect(outcome, isRevoked)) endGrants(model, user, [grant]);
  },
});
