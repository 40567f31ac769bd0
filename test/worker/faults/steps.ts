import { abortAllDurableObjects } from "cloudflare:test";
import { expect } from "vitest";
import { DAY } from "../admin/setup.ts";
import { admin, newUser, skipTime, useSettings, workerFetch } from "../registry.ts";
import { hashOf } from "../uploads/setup.ts";
import { CONNECTOR_STEPS } from "./connector-steps.ts";
import { endGrants, grantSteps } from "./grant-steps.ts";
import { checkServed } from "./invariants.ts";
import { LEAVING } from "./leavers.ts";
import { SCOPES } from "./model.ts";
import { expectAnswer, REFUSED, tookEffect, UNKNOWN } from "./outcomes.ts";
import { query } from "./platform.ts";
import { REMOVAL_STEPS } from "./removal-steps.ts";
import { fileNumber, SEARCH_STEPS } from "./search.ts";
import { SHARING_STEPS } from "./sharing-steps.ts";
import { revising, TIME_STEPS, using } from "./time-steps.ts";

// The things that can happen to a registry. Each gets `{model, provider, attempt}` and `{user, artifact, link}`.

const rowOf = async (table, id) => (await query(`SELECT * FROM ${table} WHERE id = ?`, id))[0];

let files = 0;

/** `send(client, about, bytes)` makes one artifact. `sentBytes` is for bytes that come from elsewhere. */
function creating(send, sentBytes?, about = {}) {
  return async (world, { user }, replaced?, refusal?) => {
    const name = `file-${++files}.png`;
    const bytes = fileNumber(files);
    const outcome = await world.attempt(
      () => send(user.client, { ...about, name, ...(replaced && { replaces: replaced.id }) }, bytes),
      world.model.barOf(user) ?? refusal,
    );
    if (outcome === REFUSED) return;
    const stored = await query(
      "SELECT id FROM artifacts WHERE ownerId = ? AND status = 'active' AND name = ?",
      user.client.userId,
      name,
    );
    expect(stored.length).toBeOneOf(outcome === UNKNOWN ? [0, 1] : [1]);
    if (stored.length === 0) return;
    expect(refusal, "a version was made of one that was not the newest").toBeUndefined();
    const artifact = world.model.addArtifact(stored[0].id, user, sentBytes?.(world) ?? bytes, replaced?.chain, about);
    for (const asset of outcome.assets ?? []) world.model.addLink(artifact, asset);
  };
}

const answerOf = async (response) => ({ status: response.status, body: await response.json() });

const sendDirectly = async (client, about, body) =>
  answerOf(await client.raw(`/v1/artifacts?${new URLSearchParams(about)}`, { method: "POST", body }));

const CREATING = {
  upload: creating(sendDirectly),
  capture: creating(sendDirectly, undefined, { temporary: true, producer: "tool" }),
  uploadByUrl: creating(async (client, about, body) => {
    const opened = await client.call("POST", "/v1/uploads", { ...about, size: body.length });
    return opened.status === 201 ? answerOf(await workerFetch(opened.body.uploadUrl, { method: "PUT", body })) : opened;
  }),
  fromUrl: creating(async (client, about, body) => {
    useSettings({ PUBLIC_NETWORK: { fetch: async () => new Response(body) } });
    // The name would claim a PNG, which the model's files need not be.
    return sendDirectly(
      client,
      { ...about, url: "https://files.example/latest", sha256: await hashOf(body) },
      undefined,
    );
  }),
  generate: creating(
    (client, about) => client.call("POST", "/v1/images", { ...about, prompt: about.name }),
    ({ provider }) => provider.calls.at(-1).images[0],
  ),
};

function whyNotReplaceable(model, user, artifact) {
  const newest = model.newestOf(artifact);
  if (artifact.owner !== user || (!newest && model.isGone(artifact))) return "artifact_not_found";
  return newest === artifact ? undefined : "conflict";
}

/** It aims at the newest version, unless the sender `isBehind`. */
function replacing(create) {
  return (world, { user, artifact, isBehind }) => {
    const replaced = (!isBehind && world.model.newestOf(artifact)) || artifact;
    return create(world, { user }, replaced, whyNotReplaceable(world.model, user, replaced));
  };
}

const draft = (number) => new TextEncoder().encode(`draft ${number}.\r\nThe rest stays.`);
const draftNumber = (artifact) => /^draft (\d+)\./.exec(new TextDecoder().decode(artifact?.bytes))?.[1];

/** Makes the newest version a text, if it is none, and edits that. */
async function edit(world, { user, artifact }) {
  const newest = () => world.model.newestOf(artifact);
  const replaceBy = (send) => replacing(creating(send, () => draft(files)))(world, { user, artifact });
  if (!draftNumber(newest())) await replaceBy((client, about) => sendDirectly(client, about, draft(files)));
  const old = draftNumber(newest());
  if (!old) return;
  await replaceBy((client, { replaces, name }) =>
    client.call("POST", `/v1/artifacts/${replaces}/edits`, { name, edits: [{ old, new: String(files) }] }),
  );
}

function changingStanding(suspended) {
  return async ({ model, attempt }, { user }) => {
    const { userId } = user.client;
    const outcome = await attempt(() =>
      admin.call("POST", `/v1/admin/users/${userId}/${suspended ? "suspend" : "resume"}`),
    );
    const shows = async () => ((await rowOf("users", userId)).suspendedAt !== null) === suspended;
    if (user.suspended === suspended || !(await tookEffect(outcome, shows))) return;
    user.suspended = suspended;
    user.events.push(suspended ? "user.suspended" : "user.resumed");
    model.endLinks((link) => link.artifact.owner === user || link.issuer === user);
  };
}

/** For a user whose key has been revoked. */
export async function giveNewKey(model, user) {
  const { userId, keyId } = user.client;
  model.endLinks((link) => link.keyId === keyId);
  model.endShares((share) => share.keyId === keyId);
  endGrants(model, user);
  user.client = await newUser({ userId, scopes: SCOPES });
  user.events.push("key.revoked", "key.created");
}

async function refresh({ model, attempt }, { user, artifact }) {
  const send = () => user.client.call("POST", `/v1/artifacts/${artifact.id}/links`);
  const outcome = await using(model, [artifact], () => attempt(send, model.whyUnreadable(user, artifact)));
  if (outcome.assets) model.addLink(artifact, outcome.assets[0], user);
}

export const STEPS = {
  ...CREATING,
  ...LEAVING,
  ...CONNECTOR_STEPS,
  ...grantSteps(CREATING.upload),
  replace: replacing(CREATING.upload),
  replaceByUrl: replacing(CREATING.uploadByUrl),
  replaceFromUrl: replacing(CREATING.fromUrl),
  replaceByGenerating: replacing(CREATING.generate),
  edit,
  async replaceWithSame({ model, attempt }, { user, artifact }) {
    const newest = model.newestOf(artifact);
    if (!newest) return;
    const send = () => sendDirectly(user.client, { replaces: artifact.id }, newest.bytes);
    const { outcome, isRevised } = await revising(newest, () => attempt(send, model.barOf(user, newest)));
    if (isRevised) model.renew(newest);
    if (outcome.assets) model.addLink(newest, outcome.assets[0]);
  },
  refresh,
  refreshShared: refresh,
  ...SHARING_STEPS,
  ...SEARCH_STEPS,
  async download({ model, attempt }, { link }) {
    const send = async () => {
      const response = await workerFetch(link.uri);
      if (!response.ok) return answerOf(response);
      // A zip can only break off once it has begun.
      return response.bytes().then(
        (body) => ({ status: 200, body }),
        () => ({ status: 503 }),
      );
    };
    const outcome = await attempt(send, model.refusalOf(link));
    if (outcome instanceof Uint8Array) checkServed(link, outcome);
  },
  async revokeLink({ model, attempt }, { user, link }) {
    const refusal =
      model.barOf(user) ??
      (link.rows.some(({ owner, issuer }) => [owner, issuer].includes(user)) ? undefined : "artifact_not_found");
    const outcome = await attempt(() => user.client.call("DELETE", `/v1/links/${link.linkId}`), refusal);
    expectAnswer(outcome, ({ revoked }) => revoked, Number(model.isLive(link)));
    if (refusal || !model.isLive(link)) return;
    if (!(await tookEffect(outcome, async () => (await rowOf("links", link.linkId)).revokedAt !== null))) return;
    model.endLinks((other) => other === link);
    for (const row of link.rows) row.events.push("link.revoked");
  },
  ...REMOVAL_STEPS,
  suspend: changingStanding(true),
  resume: changingStanding(false),
  async replaceKey({ model, attempt }, { user }) {
    const { keyId } = user.client;
    const outcome = await attempt(() => admin.call("DELETE", `/v1/admin/keys/${keyId}`));
    if (!(await tookEffect(outcome, async () => (await rowOf("apiKeys", keyId)).revokedAt !== null))) return;
    await giveNewKey(model, user);
  },
  ...TIME_STEPS,
  // No sum of these comes near a link's or an artifact's lifetime, so the real clock decides nothing.
  expireLinks: () => skipTime(23 * 60_000),
  expireArtifacts: () => skipTime(11 * DAY),
  evict: () => abortAllDurableObjects(),
};
