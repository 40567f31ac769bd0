import { expect } from "vitest";
import { DAY } from "../admin/setup.ts";

// What the registry should hold, in plain objects, written from the contract and not from its SQL.

export class Model {
  /** `{client, suspended, events}` */
  users = [];
  /** `{id, owner, bytes, status, retainUntil, events}`; `held` is an admin's revocation. */
  artifacts = [];
  /** `{uri, linkId, artifact, keyId, expiresAt, ended, events}` */
  links = [];

  addArtifact(id, owner, bytes) {
    const artifact = { id, owner, bytes, status: "active", retainUntil: Date.now() + 30 * DAY };
    this.artifacts.push(Object.assign(artifact, { events: ["artifact.created"] }));
    return artifact;
  }

  addLink(artifact, { id, uri, linkId, expiresAt }) {
    expect(id).toBe(artifact.id);
    const { keyId } = artifact.owner.client;
    this.links.push({ uri, linkId, artifact, keyId, expiresAt: Date.parse(expiresAt), ended: false, events: [] });
  }

  isGone = ({ status, retainUntil }) => status === "deleted" || (status !== "held" && retainUntil <= Date.now());

  isLive = (link) => !link.ended && link.expiresAt > Date.now();

  /** The error that a download of `link` gets, if any. */
  refusalOf(link) {
    if (link.expiresAt <= Date.now()) return "artifact_url_expired";
    if (this.isGone(link.artifact)) return "artifact_not_found";
    return link.ended ? "artifact_revoked" : undefined;
  }

  /** The error that `user` gets for any call about `artifact`, if any. No `user` is an admin. */
  barOf(user, artifact?) {
    if (user?.suspended) return "user_suspended";
    const isHidden = artifact && (this.isGone(artifact) || (user && artifact.owner !== user));
    return isHidden ? "artifact_not_found" : undefined;
  }

  endLinks(matches) {
    for (const link of this.links.filter(matches)) link.ended = true;
  }

  setStatus(artifact, status) {
    const action = { active: "restored", revoked: "revoked", held: "revoked", deleted: "deleted" }[status];
    artifact.events.push(`artifact.${action}`);
    artifact.status = status;
    if (status !== "active") this.endLinks((link) => link.artifact === artifact);
    else if (artifact.retainUntil <= Date.now()) artifact.retainUntil = Date.now() + 7 * DAY;
  }

  due = () => this.artifacts.filter((artifact) => artifact.status !== "deleted" && this.isGone(artifact));

  storedBy = (user) => this.artifacts.filter(({ owner, status }) => owner === user && status !== "deleted");
}
