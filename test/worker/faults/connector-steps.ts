import { expect, vi } from "vitest";
import { PROXY_WAITS_MS } from "../../../src/http/proxy/waits.ts";
import { makePng, toBase64 } from "../../support/images.ts";
import { MODERN, rawMcp, replyOf } from "../../support/raw-mcp.ts";
import { admin, skipTime } from "../registry.ts";
import { isAnswered, UNKNOWN } from "./outcomes.ts";
import { query } from "./platform.ts";
import { Straddle } from "./straddle.ts";

// A call through a connector, whose server answers with an image. Access may be taken away while the server works.

const SERVER_URL = "https://tools.internal.example/mcp";
const NAME = "modelled";
const PATH = `/v1/admin/connectors/${NAME}`;

/** Each may give what lets the user act again after the step. */
const INTERRUPTIONS = {
  async key(world, user) {
    world.straddle ??= new Straddle(user, undefined);
    await world.straddle.revoke();
    return async () => {
      await world.straddle.settle(world.model);
      world.straddle = undefined;
    };
  },
  async user({ model }, user) {
    const path = `/v1/admin/users/${user.client.userId}`;
    await admin.ok("POST", `${path}/suspend`);
    model.endLinks((link) => link.artifact.owner === user || link.issuer === user);
    user.events.push("user.suspended", "user.resumed");
    return () => admin.ok("POST", `${path}/resume`);
  },
  connector: async () => void (await admin.ok("DELETE", PATH)),
};

/** A repeat has a row too, which is folded into the first when the log is read. */
const timesCalled = async ({ userId }) =>
  (await query("SELECT count(*) AS n FROM events WHERE action = 'connector.called' AND ownerId = ?", userId))[0].n;

/** A reply as `attempt` takes it. The relay tells of a failure in the reply, and not by its status. */
async function outcomeOf(response) {
  const { error, result } = await replyOf(response);
  if (!response.ok) return { status: response.status, body: { error } };
  if (result && !result.isError) return { status: 200, body: result };
  return { status: 503, body: { error: { code: /withheld/.exec(error?.message)?.[0] ?? "failed", error, result } } };
}

let calls = 0;

async function relayedCall(world, user, interruption?) {
  const { model, attempt } = world;
  const { client } = user;
  const name = `relayed-${++calls}.png`;
  const bytes = new Uint8Array(makePng({ bytes: 2000, seed: calls }));
  await admin.ok("POST", "/v1/admin/connectors", { name: NAME, url: SERVER_URL, users: ["*"] });

  let received = 0;
  let undo: (() => Promise<unknown>) | undefined;
  const provider = vi.mocked(fetch).getMockImplementation();
  vi.mocked(fetch).mockImplementation(async (input, init) => {
    if (String(input) !== SERVER_URL) return provider(input, init);
    received++;
    if (interruption) {
      undo = await world.withoutFaults(() => interruption(world, user));
      skipTime(PROXY_WAITS_MS.underFirstCheck);
    }
    const content = [{ type: "image", mimeType: "image/png", data: toBase64(bytes) }];
    return Response.json({ jsonrpc: "2.0", id: 1, result: { content } });
  });
  const before = await timesCalled(client);
  const mcp = rawMcp(client, { version: MODERN, path: `/mcp/${NAME}` });
  const outcome = await attempt(
    async () => outcomeOf(await mcp.startCall("draw", { filename: name }, { id: 1 })),
    model.barOf(user) ?? (interruption && "withheld"),
  );
  vi.mocked(fetch).mockImplementation(provider);
  await undo?.();
  await admin.call("DELETE", PATH);

  // The server gets a call at most once, and none that is not recorded.
  const recorded = (await timesCalled(client)) - before;
  const whenKnown = user.suspended ? "0 of 0" : "1 of 1";
  expect(`${received} of ${recorded}`).toBeOneOf(outcome === UNKNOWN ? ["0 of 0", "0 of 1", "1 of 1"] : [whenKnown]);
  const stored = await query("SELECT id FROM artifacts WHERE status = 'active' AND name = ?", name);
  const mayBeStored = outcome === UNKNOWN && !interruption;
  expect(stored.length).toBeOneOf(mayBeStored ? [0, 1] : [Number(isAnswered(outcome))]);
  if (stored.length === 0) return;
  const [{ id }] = stored;
  const artifact = model.addArtifact(id, user, bytes, [], { temporary: true, producer: `${NAME}/draw` });
  if (!isAnswered(outcome)) return;
  const { uri } = outcome.content.find(({ type }) => type === "resource_link");
  const [link] = await query("SELECT id, expiresAt FROM links WHERE artifactId = ? ORDER BY rowid DESC", id);
  model.addLink(artifact, { id, uri, linkId: link.id, expiresAt: new Date(link.expiresAt).toISOString() });
}

export const CONNECTOR_STEPS = {
  relay: (world, { user }) => relayedCall(world, user),
  relayLosingKey: (world, { user }) => relayedCall(world, user, INTERRUPTIONS.key),
  relayLosingUser: (world, { user }) => relayedCall(world, user, INTERRUPTIONS.user),
  relayLosingConnector: (world, { user }) => relayedCall(world, user, INTERRUPTIONS.connector),
};
