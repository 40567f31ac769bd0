import { expectAnswer, REFUSED, tookEffect } from "./outcomes.ts";
import { query } from "./platform.ts";
import { using } from "./time-steps.ts";

// The steps of sharing and of zips. They also get `other`: a user who does not own `artifact`.

/** A change of shares is seen by its event, and the other invariants then hold the shares to that. */
function changingShares(list, action, change) {
  return async ({ model, attempt }, { user, artifact, other }) => {
    // A reader who names themselves leaves the share, if they can read the file.
    const isLeaving =
      list === "remove" && user === other && model.whyUnreadable(user, artifact) !== "artifact_not_found";
    const refusal =
      model.barOf(user, isLeaving ? undefined : artifact) ??
      (list === "add" || isLeaving ? model.whyUnreadable(user, artifact) : undefined);
    const count = async () =>
      (await query("SELECT 1 FROM events WHERE artifactId = ? AND action = ?", artifact.id, action)).length;
    const before = await count();
    const send = () =>
      user.client.call("POST", `/v1/artifacts/${artifact.id}/shares`, { [list]: [other.client.userId] });
    const outcome = await attempt(send, refusal);
    if (refusal || !(await tookEffect(outcome, async () => (await count()) > before))) return;
    if (change(model, artifact, other)) artifact.events.push(action);
    if (list === "add" && artifact.temporary) model.renew(artifact);
    expectAnswer(outcome, (body) => (body.artifact.sharedWith ?? []).includes(other.client.userId), list === "add");
  };
}

export const SHARING_STEPS = {
  share: changingShares("add", "artifact.shared", (model, artifact, other) => model.share(artifact, other)),
  unshare: changingShares("remove", "artifact.unshared", (model, artifact, other) => model.unshare(artifact, other)),
  async permalink({ model, attempt }, { user, artifact }) {
    const newest = model.newestOf(artifact);
    const target = newest && model.mayReach(user, newest) ? newest : artifact;
    const send = async () => {
      const response = await user.client.raw(`/a/${artifact.id}`, { redirect: "manual" });
      const uri = response.headers.get("Location");
      return { status: response.status, body: uri ? { uri } : await response.json() };
    };
    const { uri } = await using(model, [target], () => attempt(send, model.whyUnreadable(user, target)));
    if (!uri) return;
    const [{ id, expiresAt }] = await query("SELECT * FROM links WHERE artifactId = ? ORDER BY rowid DESC", target.id);
    model.addLink(target, { id: target.id, uri, linkId: id, expiresAt: new Date(expiresAt).toISOString() }, user);
  },
  async view({ model, attempt }, { user, artifact }) {
    const send = () => user.client.call("GET", `/v1/artifacts/${artifact.id}/view?lines=-1&charset=latin1`);
    const outcome = await using(model, [artifact], () => attempt(send, model.whyUnreadable(user, artifact)));
    expectAnswer(outcome, (body) => body.artifact.id, artifact.id);
  },
  async zip({ model, attempt }, { user, artifact }) {
    const asked = [...new Set([artifact, ...model.artifacts.slice(-3)])];
    const members = asked.filter((member) => !model.whyUnreadable(user, member));
    const send = () => user.client.call("POST", "/v1/links", { ids: asked.map(({ id }) => id), zip: true });
    const refusal = members.length === 0 ? model.whyUnreadable(user, artifact) : undefined;
    const outcome = await using(model, members, () => attempt(send, refusal));
    if (outcome !== REFUSED && outcome.archive) model.addZip(members, outcome.archive, user);
  },
};
