import { expect } from "vitest";
import { USER_SCOPES } from "../../../src/contract/scopes.ts";
import { DAY } from "../admin/setup.ts";

// What the registry should hold, in plain objects, written from the contract and not from its SQL.

/** Later than the number of any call. */
const NEVER = 1e6;

export const [RETENTION_DAYS, TEMPORARY_DAYS] = [30, 15];
export const SCOPES = [...USER_SCOPES, "connectors:use"];
const inDays = (days) => Date.now() + days * DAY;

export class Model {
  /** `{client, suspended, events, otherEvents}`. The last are "ID ACTION", about what is not theirs in the model. */
  users = [];
  /**
   * `{id, owner, bytes, status, retainUntil, events, chain}`. `held` is an admin's revocation, and `chain` lists every
   * version there has been. `trashing`, `revocation` and `hold` are the numbers of the calls that removed it, while they
   * are in force, and `revokedSince` is the earlier of the last two. A restore gives back `retainUntilRestored`.
   * `retainUntil` is Infinity for a version that has no end of its own. A `temporary` one has a `producer`.
   */
  artifacts = [];
  /** `{uri, linkId, artifact, owner, issuer, keyId, share, expiresAt, ended, events, rows}`: a row for each artifact. */
  links = [];
  /** `{user, chain, from, keyId, ended}`. `from` is a position in `chain`. */
  shares = [];
  #calls = 0;

  addArtifact(id, owner, bytes, chain = [], { temporary, producer } = {}) {
    const replaced = this.#lastActive(chain);
    const artifact = { id, owner, bytes, status: "active", temporary: Boolean(temporary && !replaced), producer };
    artifact.retainUntil = Math.max(this.#periodEnd(artifact), replaced?.retainUntil ?? 0);
    this.artifacts.push(Object.assign(artifact, { events: ["artifact.created"], chain }));
    this.#endSharesWithout(chain, (version) => !this.isGone(version));
    chain.push(artifact);
    this.#handOverEnd(chain, replaced, []);
    return artifact;
  }

  #periodEnd = ({ temporary }) => inDays(temporary ? TEMPORARY_DAYS : RETENTION_DAYS);

  #lastActive = (chain) => chain.findLast(({ status }) => status === "active");

  /** The newest active version holds the file's end. `holder` did before a change, which restored `returned`. */
  #handOverEnd(chain, holder, returned, end = holder?.retainUntil) {
    const newest = this.#lastActive(chain);
    if (holder && newest && holder.status !== "active" && !returned.includes(newest)) newest.retainUntil = end;
    for (const version of [holder, ...returned]) {
      if (version?.status === "active" && version !== newest)
        Object.assign(version, { retainUntil: Infinity, temporary: false });
    }
  }

  endOf = (artifact) =>
    Math.min(
      artifact.retainUntil,
      artifact.status === "active" ? this.#lastActive(artifact.chain).retainUntil : Infinity,
    );

  /** A new link or a view. */
  use(artifact) {
    if (artifact.temporary) artifact.retainUntil = this.#periodEnd(artifact);
  }

  /** Storing a file's bytes again, or what makes a temporary one lasting. */
  renew(artifact) {
    if (artifact.retainUntil === Infinity) return;
    Object.assign(artifact, { temporary: false, retainUntil: inDays(RETENTION_DAYS) });
    artifact.events.push("artifact.updated");
  }

  chooseEnd(artifact, days) {
    Object.assign(artifact, { temporary: false, retainUntil: inDays(days) });
    artifact.events.push("artifact.updated");
  }

  /** The capture that the same bytes from the same producer join. */
  captureLike = (user, { bytes, producer }) =>
    this.storedBy(user).find(
      (other) => other.temporary && other.producer === producer && other.bytes === bytes && this.newestOf(other),
    );

  hasEnded = (artifact) => ["active", "revoked"].includes(artifact.status) && this.isGone(artifact);

  /** Moves to the trash what has reached its own end among `versions`, and with a file's last version all the others. */
  trashEnded(versions) {
    const ended = versions.filter((version) => this.hasEnded(version) && version.retainUntil <= Date.now());
    const withFile = (version) => {
      const last = this.#lastActive(version.chain) ?? version.chain.findLast(({ status }) => status === "revoked");
      return version === last ? version.chain.filter(({ status }) => status !== "deleted") : version;
    };
    for (const together of Map.groupBy(new Set(ended.flatMap(withFile)), ({ chain }) => chain).values())
      this.moveToTrash(together);
  }

  /** What a restore does first, if the sweep has not come yet. */
  trashIfEnded(artifact) {
    if (this.hasEnded(artifact)) this.trashEnded([artifact, this.#lastActive(artifact.chain) ?? artifact]);
  }

  #addRows(members, { uri, linkId, expiresAt }, issuer, isZip) {
    const rows = [];
    for (const artifact of members) {
      const issue = {
        owner: artifact.owner,
        issuer,
        keyId: issuer.client.keyId,
        share: this.shareFor(issuer, artifact),
      };
      rows.push({
        uri,
        linkId,
        artifact,
        ...issue,
        expiresAt: Date.parse(expiresAt),
        ended: false,
        events: [],
        rows,
        isZip,
      });
    }
    this.links.push(...rows);
  }

  addLink(artifact, asset, issuer = artifact.owner) {
    expect(asset.id).toBe(artifact.id);
    this.#addRows([artifact], asset, issuer, false);
  }

  addZip(members, archive, issuer) {
    this.#addRows(members, archive, issuer, true);
  }

  isGone = (artifact) =>
    artifact.status === "deleted" || (artifact.status !== "held" && this.endOf(artifact) <= Date.now());

  newestOf = ({ chain }) => chain.findLast((version) => version.status === "active" && !this.isGone(version));

  isLive = (link) => !link.ended && link.expiresAt > Date.now();

  /** The error that a download of `link` gets, if any. */
  refusalOf(link) {
    if (link.expiresAt <= Date.now()) return "artifact_url_expired";
    if (link.rows.some(({ artifact }) => this.isGone(artifact) || artifact.status === "trashed"))
      return "artifact_not_found";
    return link.ended ? "artifact_revoked" : undefined;
  }

  /** The error that `user` gets for any call about `artifact`, if any. No `user` is an admin. */
  barOf(user, artifact?) {
    if (user?.suspended) return "user_suspended";
    const isHidden = artifact && (this.isGone(artifact) || (user && artifact.owner !== user));
    return isHidden ? "artifact_not_found" : undefined;
  }

  #sharesOf = (user, { chain }) =>
    this.shares.filter((share) => !share.ended && share.user === user && share.chain === chain);

  shareFor = (user, artifact) =>
    this.#sharesOf(user, artifact).find(({ from }) => from <= artifact.chain.indexOf(artifact));

  mayReach = (user, artifact) =>
    artifact.owner === user || (!artifact.owner.suspended && this.shareFor(user, artifact) !== undefined);

  /** The error that `user` gets for reading `artifact` or asking for a link to it, if any. */
  whyUnreadable(user, artifact) {
    if (user.suspended) return "user_suspended";
    if (!this.mayReach(user, artifact) || this.isGone(artifact) || artifact.status === "trashed")
      return "artifact_not_found";
    return artifact.status === "active" ? undefined : "artifact_revoked";
  }

  /** Returns whether that changed anything, as `unshare` does. */
  share(artifact, user) {
    if (this.shareFor(user, artifact)) return false;
    const { chain, owner } = artifact;
    const [narrower] = this.#sharesOf(user, artifact);
    if (narrower) narrower.from = chain.indexOf(artifact);
    else this.shares.push({ user, chain, from: chain.indexOf(artifact), keyId: owner.client.keyId, ended: false });
    return true;
  }

  unshare(artifact, user) {
    const given = this.#sharesOf(user, artifact);
    this.endShares((share) => given.includes(share));
    return given.length > 0;
  }

  endShares(matches) {
    for (const share of this.shares.filter(matches)) share.ended = true;
    this.endLinks((link) => link.share?.ended);
  }

  #endSharesWithout(chain, isKept) {
    this.endShares((share) => share.chain === chain && !chain.slice(share.from).some(isKept));
  }

  endLinks(matches) {
    for (const row of this.links.filter(matches).flatMap((link) => link.rows)) row.ended = true;
  }

  setStatus(artifact, status) {
    artifact.events.push(`artifact.${status}`);
    const holder = this.#lastActive(artifact.chain);
    artifact.status = status;
    this.#handOverEnd(artifact.chain, holder, []);
    this.endLinks((link) => link.artifact === artifact);
    this.#endSharesWithout(artifact.chain, (version) => version.status !== "deleted");
  }

  /** The version whose id means the whole file: the newest active one, or else the one that was removed last. */
  headOf(artifact) {
    const rank = ({ trashing = NEVER, revokedSince = NEVER }) => trashing * (NEVER + 1) + revokedSince;
    const kept = artifact.chain.filter((version) => !this.isGone(version));
    return kept.toSorted((one, other) => rank(one) - rank(other)).at(-1);
  }

  #meantBy(artifact, { onlyVersion }) {
    const isFile = !onlyVersion && this.headOf(artifact) === artifact;
    return isFile ? artifact.chain.filter((version) => !this.isGone(version)) : [artifact];
  }

  #removedWith(artifact, removal, { onlyVersion }) {
    if (artifact[removal] === undefined) return [];
    const together = artifact.chain.filter(
      (version) => version[removal] === artifact[removal] && !this.isGone(version),
    );
    return onlyVersion ? [artifact] : together;
  }

  /** Applies `change` to each version, which then has the status of its gravest removal. Returns how many there were. */
  #change(versions, action, change) {
    const call = ++this.#calls;
    const chain = versions[0]?.chain ?? [];
    const holder = this.#lastActive(chain);
    const end = holder?.retainUntil;
    for (const version of versions) {
      change(version, call);
      const { hold, trashing, revocation } = version;
      version.status = hold ? "held" : trashing ? "trashed" : revocation ? "revoked" : "active";
      version.revokedSince = hold || revocation ? (version.revokedSince ?? call) : undefined;
      version.events.push(`artifact.${action}`);
    }
    this.#handOverEnd(chain, holder, versions, end);
    this.endLinks((link) => versions.includes(link.artifact));
    return versions.length;
  }

  /** What ran out of time while it was away gets that time again. */
  #endOnReturn(version, end) {
    if (end > Date.now()) return end;
    return version.trashing ? inDays(7) : this.#periodEnd(version);
  }

  revoke(artifact, options) {
    const versions = this.#meantBy(artifact, options).filter(({ revocation }) => !revocation);
    return this.#change(versions, "revoked", (version, call) => Object.assign(version, { revocation: call }));
  }

  hold(artifact, options) {
    const versions = this.#meantBy(artifact, options).filter(({ hold }) => !hold);
    return this.#change(versions, "revoked", (version, call) => Object.assign(version, { hold: call }));
  }

  /** Moves them to the trash together. One that is held goes there once its hold is lifted. */
  moveToTrash(versions) {
    const retainUntil = Date.now() + 7 * DAY;
    return this.#change(
      versions.filter(({ trashing }) => !trashing),
      "trashed",
      (version, call) =>
        Object.assign(version, { trashing: call, retainUntilRestored: version.retainUntil, retainUntil }),
    );
  }

  trash = (artifact, options) => (artifact.trashing ? 0 : this.moveToTrash(this.#meantBy(artifact, options)));

  untrash(artifact, options) {
    return this.#change(this.#removedWith(artifact, "trashing", options), "restored", (version) => {
      version.trashing = undefined;
      version.retainUntil = this.#endOnReturn(version, version.retainUntilRestored);
    });
  }

  /** An admin's restore lifts a hold, or else the owner's revocation. What was in the trash stays there. */
  release(artifact, options) {
    if (artifact.status === "trashed") return 0;
    const removal = artifact.hold ? "hold" : "revocation";
    const versions = this.#removedWith(artifact, removal, options).filter(({ hold }) => hold === artifact.hold);
    return this.#change(versions, "restored", (version) => {
      version[removal] = undefined;
      if (removal === "hold") version.retainUntil = this.#endOnReturn(version, version.retainUntil);
    });
  }

  delete(artifact, options, byAdmin) {
    const { chain } = artifact;
    const meant = this.#meantBy(artifact, options);
    const isFile = !options.onlyVersion && chain.length > 1 && this.headOf(artifact) === artifact;
    if (isFile && this.shares.some((share) => share.chain === chain && !share.ended)) {
      artifact.events.push("artifact.unshared");
      this.endShares((share) => share.chain === chain);
    }
    const erased = options.allVersions
      ? chain.filter(({ status }) => status !== "deleted" && (byAdmin || status !== "held"))
      : [artifact];
    const left = meant.filter((version) => !erased.includes(version) && !version.trashing);
    this.moveToTrash(left);
    for (const version of erased) this.setStatus(version, "deleted");
    return erased.length + left.filter(({ hold }) => !hold).length;
  }

  /** A chain moves with its erased versions. What happened before stays in the former owner's log. */
  transfer(user, heir, liveLinks) {
    const chains = new Set(this.storedBy(user).map((artifact) => artifact.chain));
    for (const artifact of [...chains].flat()) {
      user.otherEvents.push(...artifact.events.map((action) => `${artifact.id} ${action}`));
      Object.assign(artifact, { owner: heir, events: artifact.status === "deleted" ? [] : ["artifact.transferred"] });
    }
    this.endLinks((link) => link.owner === user);
    this.endShares((share) => chains.has(share.chain));
    user.otherEvents.push(...liveLinks.map(({ id }) => `${id} link.revoked`));
    user.events.push("user.updated");
  }

  endSharesWith(user) {
    for (const { chain, from } of this.shares.filter((share) => share.user === user && !share.ended)) {
      chain[from].events.push("artifact.unshared");
    }
    this.endShares((share) => share.user === user);
  }

  storedBy = (user) => this.artifacts.filter(({ owner, status }) => owner === user && status !== "deleted");
}
