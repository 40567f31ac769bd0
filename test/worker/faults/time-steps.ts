import { expect } from "vitest";
import { admin } from "../registry.ts";
import { tookEffect } from "./outcomes.ts";
import { query } from "./platform.ts";

// The steps that move a file's end or enforce it.

const rowOf = async ({ id }) => (await query("SELECT * FROM artifacts WHERE id = ?", id))[0];

/** Sends a request that counts as a use of `artifacts`. One that fails may have renewed them first. */
export async function using(model, artifacts, attempt) {
  const sentAt = Date.now();
  const outcome = await attempt();
  for (const artifact of artifacts.filter(({ temporary }) => temporary)) {
    if (await tookEffect(outcome, async () => (await rowOf(artifact)).renewedAt >= sentAt)) model.use(artifact);
  }
  return outcome;
}

/** Whether a request changed `artifact`'s row, and the request's outcome. */
export async function revising(artifact, attempt) {
  const { revision } = await rowOf(artifact);
  const outcome = await attempt();
  return { outcome, isRevised: await tookEffect(outcome, async () => (await rowOf(artifact)).revision > revision) };
}

function updating(changes, apply) {
  return async ({ model, attempt }, { user, artifact }) => {
    const refusal =
      model.barOf(user, artifact) ?? { held: "artifact_revoked", trashed: "artifact_not_found" }[artifact.status];
    const send = () => user.client.call("PATCH", `/v1/artifacts/${artifact.id}`, changes);
    if ((await revising(artifact, () => attempt(send, refusal))).isRevised) apply(model, artifact);
  };
}

/** Applies to the model what a sweep did: all that was due, or after a failure what the database shows. */
export async function noteSweep(model, outcome) {
  const done = [];
  for (const artifact of model.artifacts.filter((one) => one.status !== "deleted" && model.isGone(one))) {
    const after = artifact.status === "trashed" ? "deleted" : "trashed";
    if (await tookEffect(outcome, async () => (await rowOf(artifact)).status === after)) done.push(artifact);
  }
  const erased = done.filter(({ status }) => status === "trashed");
  model.trashEnded(done);
  for (const artifact of erased) model.setStatus(artifact, "deleted");
}

export const TIME_STEPS = {
  chooseEnd: updating({ retainDays: 3 }, (model, artifact) => model.chooseEnd(artifact, 3)),
  keep: updating({ temporary: false }, (model, artifact) => artifact.temporary && model.renew(artifact)),
  async captureAgain({ model, attempt }, { user }) {
    const earlier = model.storedBy(user).findLast((one) => model.captureLike(user, one) === one);
    if (!earlier) return;
    const { producer, folder } = await rowOf(earlier);
    const send = async () => {
      const path = `/v1/artifacts?${new URLSearchParams({ temporary: "true", producer, ...(folder && { folder }) })}`;
      const response = await user.client.raw(path, { method: "POST", body: earlier.bytes });
      return { status: response.status, body: await response.json() };
    };
    const outcome = await using(model, [earlier], () => attempt(send, model.barOf(user)));
    if (!outcome.assets) return;
    expect(outcome.joined).toBe(true);
    model.addLink(earlier, outcome.assets[0]);
  },
  sweep: async ({ model, attempt }) => noteSweep(model, await attempt(() => admin.call("POST", "/v1/admin/sweep"))),
};
