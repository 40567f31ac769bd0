import { env } from "cloudflare:workers";
import { expect } from "vitest";
import { textKeyOf } from "../../../src/platform/bucket/object-store.ts";
import { readZip } from "../../support/zip.ts";
import { auditOf, DAY, isFetchEvent, objectKeys, sweep } from "../admin/setup.ts";
import { readFeed, segmentsInBucket } from "../evidence/setup.ts";
import { admin, download, skipTime } from "../registry.ts";
import { query } from "./platform.ts";
import { checkIndex, checkSearch } from "./search.ts";
import { noteSweep } from "./time-steps.ts";

const HOUR = 3_600_000;
const idsOf = (records) => records.map((record) => record.id).sort();

export function checkServed({ linkId, rows, isZip }, bytes) {
  const served = isZip ? readZip(bytes).map((member) => member.bytes.toHex()) : [bytes.toHex()];
  expect(served, `link ${linkId}`).toEqual(rows.map(({ artifact }) => artifact.bytes.toHex()));
}

/** A live link serves its bytes, and a dead one never serves: so none outlives its share. */
export async function checkLinks(model, links = model.links) {
  for (const link of links) {
    const { code, bytes } = await download(link.uri);
    expect(code, `link ${link.linkId}`).toBe(model.refusalOf(link));
    if (!code) checkServed(link, bytes);
  }
}

/** What was acknowledged is there, with the same bytes. */
async function checkBytes(model) {
  for (const artifact of model.artifacts) {
    const response = await admin.raw(`/v1/admin/artifacts/${artifact.id}/content`);
    const bytes = await response.bytes();
    const served = response.status === 200 ? bytes.toHex() : response.status;
    expect(served, artifact.id).toBe(model.isGone(artifact) ? 404 : artifact.bytes.toHex());
  }
}

async function readAll(user, path, noun) {
  const seen = [];
  let cursor = "";
  do {
    const page = await user.client.ok("GET", `${path}&cursor=${cursor}`);
    seen.push(...page[noun]);
    cursor = page.nextCursor;
  } while (cursor);
  return seen;
}

/** A chain never forks and never uses a number again, and the list shows its newest active version alone. */
async function checkChains(model, user) {
  const listed = idsOf(await readAll(user, "/v1/artifacts?status=active", "artifacts"));
  for (const chain of new Set(model.storedBy(user).map((artifact) => artifact.chain))) {
    const kept = chain.filter((artifact) => !model.isGone(artifact));
    if (kept.length === 0) continue;
    const newest = model.newestOf(kept[0]);
    const numberOf = (artifact) => chain.indexOf(artifact) + 1;
    const latestIdOf = (artifact) => (numberOf(newest) > numberOf(artifact) ? newest.id : undefined);
    const versions = await readAll(user, `/v1/artifacts/${kept[0].id}/versions?limit=5`, "versions");
    expect(versions.map(({ id, version, latestId }) => [id, version, latestId])).toEqual(
      kept.toReversed().map((artifact) => [artifact.id, numberOf(artifact), latestIdOf(artifact)]),
    );
    expect(idsOf(chain).filter((id) => listed.includes(id))).toEqual(newest ? [newest.id] : []);
  }
}

/** A user sees their own artifacts, and when they ask, those that are shared with them. They read no other. */
async function checkSight(model, user) {
  for (const [status, stored] of [
    ["active", ["active"]],
    ["revoked", ["revoked", "held"]],
    ["trashed", ["trashed"]],
  ]) {
    const seen = await readAll(user, `/v1/artifacts?status=${status}&allVersions=true`, "artifacts");
    const own = model.storedBy(user).filter((artifact) => stored.includes(artifact.status) && !model.isGone(artifact));
    expect(idsOf(seen)).toEqual(idsOf(own));
    for (const artifact of own.filter(({ status }) => status !== "held")) {
      const { retainUntil, temporary = false } = seen.find(({ id }) => id === artifact.id);
      const days = (retainUntil ? Date.parse(retainUntil) : Infinity) / DAY;
      expect([days, temporary], artifact.id).toEqual([
        expect.closeTo(model.endOf(artifact) / DAY, 2),
        artifact.temporary,
      ]);
    }
  }
  const others = model.artifacts.filter(({ owner }) => owner !== user);
  const shared = await readAll(user, "/v1/artifacts?shared=true&allVersions=true&limit=3", "artifacts");
  expect(idsOf(shared)).toEqual(idsOf(others.filter((artifact) => !model.whyUnreadable(user, artifact))));
  const everShared = others.filter(({ chain }) => model.shares.some((share) => share.chain === chain));
  for (const artifact of new Set([...others.slice(-3), ...everShared.slice(-10)])) {
    const { body } = await user.client.call("GET", `/v1/artifacts/${artifact.id}`);
    expect(body.error?.code, artifact.id).toBe(model.whyUnreadable(user, artifact));
  }
}

async function archivedLinks(ownerId) {
  const volumes = await Promise.all(
    (await env.IMAGE_ARTIFACTS.list({ prefix: "history/" })).objects.map(async ({ key }) => {
      const { body } = await env.IMAGE_ARTIFACTS.get(key);
      return new Response(body.pipeThrough(new DecompressionStream("gzip"))).json();
    }),
  );
  return volumes.flat().flatMap(({ link }) => (link?.ownerId === ownerId ? [link] : []));
}

/** The feed has no gap, the segments are its beginning, and it has the log's changes, wherever those are kept. */
async function checkFeed() {
  const sealed = (await segmentsInBucket()).flatMap(({ entries }) => entries);
  const log = await auditOf();
  const { events } = await readFeed();
  expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
  expect(events.slice(0, sealed.length)).toEqual(sealed);
  expect(idsOf(log.filter(({ count }) => !count))).toEqual(idsOf(events.filter(({ count }) => !count)));
}

/** Each change has exactly one event, and there is no event without a change. */
async function checkAudit(model, user) {
  const { userId } = user.client;
  const rows = [...(await query("SELECT * FROM links WHERE ownerId = ?", userId)), ...(await archivedLinks(userId))];
  const links = [...new Map(rows.map(({ id, zipId }) => [id, { id: zipId ?? id }])).values()];
  const expected = [
    ...user.events.map((action) => `${userId} ${action}`),
    ...user.otherEvents,
    ...links.map(({ id }) => `${id} link.issued`),
    ...model.artifacts
      .filter(({ owner }) => owner === user)
      .flatMap(({ id, events }) => events.map((action) => `${id} ${action}`)),
    ...model.links
      .filter(({ owner }) => owner === user)
      .flatMap(({ linkId, events }) => events.map((action) => `${linkId} ${action}`)),
  ];
  const recorded = (await auditOf({ ownerId: userId }))
    .filter(
      (event) =>
        !isFetchEvent(event) &&
        !["artifact.viewed", "generation.failed", "access.denied", "url.requested", "connector.called"].includes(
          event.action,
        ),
    )
    .map(({ linkId, artifactId, ownerId, action }) => `${linkId ?? artifactId ?? ownerId} ${action}`);
  // Repeated updates of one artifact are folded into one event.
  const folded = (lines) =>
    lines.filter((line, at) => !line.endsWith("artifact.updated") || lines.indexOf(line) === at).sort();
  expect(folded(recorded)).toEqual(folded(expected));
}

/** Usage is the sum of the sizes, with what unfinished writes have reserved. */
async function checkUsage(model, user) {
  const { userId } = user.client;
  const unfinished = await query(
    "SELECT size FROM artifacts WHERE ownerId = ? AND status IN ('writing', 'pending')",
    userId,
  );
  const sizes = [...model.storedBy(user).map(({ bytes }) => bytes.length), ...unfinished.map(({ size }) => size)];
  expect((await admin.ok("GET", `/v1/admin/users/${userId}`)).user.usage).toMatchObject({
    bytes: sizes.reduce((sum, size) => sum + size, 0),
    artifacts: sizes.length,
  });
}

export async function checkAll(model) {
  await checkLinks(model);
  await checkBytes(model);
  for (const user of model.users) {
    if (!user.suspended) await checkSight(model, user);
    if (!user.suspended) await checkChains(model, user);
    if (!user.suspended) await checkSearch(model, user);
    await checkAudit(model, user);
    await checkUsage(model, user);
  }
}

/** Once unfinished work has run out of time and been swept, rows and objects match one to one. */
export async function checkAfterSweep(model) {
  for (const hours of [27, 2]) {
    skipTime(hours * HOUR);
    await noteSweep(model, await sweep());
  }
  await checkAll(model);
  await checkFeed();
  const rows = await query("SELECT id, ownerId, key FROM artifacts WHERE status NOT IN ('deleted', 'abandoned')");
  const textKeys = rows.map((row) => textKeyOf(row.key));
  expect((await objectKeys()).filter((key) => !textKeys.includes(key)).sort()).toEqual(
    rows.map((row) => row.key).sort(),
  );
  for (const user of model.users) {
    expect(idsOf(rows.filter((row) => row.ownerId === user.client.userId))).toEqual(idsOf(model.storedBy(user)));
    await checkIndex(model, user);
  }
}
