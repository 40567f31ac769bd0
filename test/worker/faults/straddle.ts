import { expect } from "vitest";
import { PATIENTLY } from "../../support/raw-mcp.ts";
import { admin } from "../registry.ts";
import { query } from "./platform.ts";
import { giveNewKey } from "./steps.ts";

/** These are noted about a key, not done with it. */
const NOT_ITS_DOING = [
  "link.fetched",
  "link.denied",
  "generation.failed",
  "access.denied",
  "limit.reached",
  "url.requested",
];

/** Revokes a user's key in the middle of one step, between two of its calls to D1 or R2. */
export class Straddle {
  isRevoking = false;
  hasRevoked = false;

  constructor(user, call) {
    Object.assign(this, { user, call });
  }

  #deeds = () =>
    query(
      "SELECT id, action FROM events WHERE apiKeyId = ? AND action NOT IN (SELECT value FROM json_each(?))",
      this.user.client.keyId,
      JSON.stringify(NOT_ITS_DOING),
    );

  async revoke() {
    if (this.hasRevoked) return;
    // Set first: revoking cuts off a call that waits for a job, which then answers before the revocation does.
    this.hasRevoked = true;
    this.isRevoking = true;
    await admin.ok("DELETE", `/v1/admin/keys/${this.user.client.keyId}`);
    this.deedsThen = await this.#deeds();
    this.isRevoking = false;
  }

  /** After the step: the key has done nothing since its revocation returned. Says whether the step got that far. */
  async settle(model) {
    if (!this.hasRevoked) return false;
    await expect.poll(() => this.isRevoking, PATIENTLY).toBe(false);
    // There may be fewer, since a sweep moves old events to the bucket.
    expect(this.deedsThen).toEqual(expect.arrayContaining(await this.#deeds()));
    await giveNewKey(model, this.user);
    return true;
  }
}
