import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import { clientsOf } from "../../test/support/clients.ts";
import { type Instance, startInstance } from "../../test/support/instance.ts";
import { startIssuer } from "../../test/support/issuer.ts";

// A throwaway registry with made-up users and work in it. The built-in placeholder model draws its pictures.

export const ADMIN = "design-lead";
export const LEAKER = "campaign-agent";

const PICTURES = [
  ["dunes-at-noon", "Dunes at noon, hard shadows, travel poster"],
  ["fjord-morning", "A fjord in morning mist, flat colour"],
  ["ridge-study", "Layered ridges, two inks, risograph grain"],
  ["alpine-dusk", "Alpine dusk for the pricing page"],
  ["onboarding-hills", "Soft hills behind the onboarding steps"],
  ["release-banner", "Wide banner for the spring release notes"],
  ["canyon-cover", "Canyon walls for the annual report's cover"],
  ["empty-state", "A quiet valley for an empty inbox"],
  ["newsletter-header", "Sunrise over foothills, newsletter header"],
  ["coast-postcard", "Headlands at low tide, vintage postcard"],
  ["landing-hero", "Mountains at golden hour, room for a headline on the left"],
] as const;

const FETCHERS = [
  ["198.51.100.24", "Slackbot-LinkExpanding 1.0", 1],
  ["203.0.113.77", "Mozilla/5.0 (Macintosh; Intel Mac OS X 14_6) Safari/605.1.15", 3],
  ["192.0.2.140", "python-requests/2.32.3", 14],
] as const;

const PDF_TEXT = "BT /F 32 Tf 72 740 Td (Print order: 500 posters) Tj ET";
/** Viewers rebuild the table of offsets that it leaves out. */
const PDF = `%PDF-1.4
1 0 obj <</Type /Catalog /Pages 2 0 R>> endobj
2 0 obj <</Type /Pages /Kids [3 0 R] /Count 1>> endobj
3 0 obj <</Type /Page /Parent 2 0 R /MediaBox [0 0 595 842] /Contents 4 0 R
  /Resources <</Font <</F <</Type /Font /Subtype /Type1 /BaseFont /Helvetica>> >> >> >> endobj
4 0 obj <</Length ${PDF_TEXT.length}>> stream
${PDF_TEXT}
endstream endobj
trailer <</Root 1 0 R>>
%%EOF`;

export interface Demo {
  instance: Instance;
  ids: Record<
    | "image"
    | "oldImage"
    | "pdf"
    | "table"
    | "text"
    | "newText"
    | "spare"
    | "trashed"
    | "leaked"
    | "revoked"
    | "leakedKey"
    | "shared"
    | "zip",
    string
  >;
  leakedUrl: string;
  expiredUrl: string;
  signIn(page: Page, user: string): Promise<void>;
  close(): Promise<void>;
}

/** Spreads the work over the past, and makes up earlier traffic and fetchers' addresses, which no request could do. */
function addPast(stateDir: string): void {
  const [file = ""] = globSync("**/*D1*/*.sqlite", { cwd: stateDir }).filter((path) => !path.includes("metadata"));
  const database = new DatabaseSync(join(stateDir, file));
  database.exec(`
    CREATE TEMP TABLE ages AS SELECT id, 240000 * rank() OVER newest * rank() OVER newest * rank() OVER newest AS ms
      FROM artifacts WINDOW newest AS (ORDER BY createdAt DESC);
    UPDATE artifacts SET createdAt = createdAt - ms FROM ages WHERE ages.id = artifacts.id;
    UPDATE events SET at = at - ms, lastAt = lastAt - ms FROM ages WHERE ages.id = artifactId;
    UPDATE links SET createdAt = createdAt - ms FROM ages WHERE ages.id = artifactId;
    WITH RECURSIVE past (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM past WHERE n < 89),
      traffic AS (SELECT n, (130 - n + n * n * 7 % 41) / iif(n % 7 IN (5, 6), 4, 1) AS made FROM past)
    INSERT OR IGNORE INTO dailyStats (day, bytes, artifacts, created, fetches, refusals)
      SELECT unixepoch() / 86400 - n, made * 900000, made, made, made * 6 + n * 31 % 90, iif(n = 9, 150, n * n % 23) FROM traffic;
    UPDATE dailyStats SET (bytes, artifacts) = (SELECT sum(bytes), sum(artifacts) FROM dailyStats WHERE day > 0) WHERE day = 0;`);
  const relocate = database.prepare("UPDATE events SET ip = ?, at = at + ?, lastAt = lastAt + ? WHERE userAgent = ?");
  for (const [ip, agent, count] of FETCHERS) relocate.run(ip, count * 9000, count * 14_000, agent);
  database.close();
}

export async function startDemo(): Promise<Demo> {
  const issuer = await startIssuer();
  const instance = await startInstance({ settings: issuer.settings });
  const close = async (): Promise<void> => void (await Promise.all([instance.dispose(), issuer.close()]));
  issuer.allowRedirect(`${instance.url}/console/callback`);
  issuer.setRoles(ADMIN, ["artifact-admin"]);
  const signIn = async (page: Page, user: string): Promise<void> => {
    await page.getByRole("link", { name: "Continue with single sign-on" }).click();
    await page.getByLabel("Username").fill(user);
    await page.getByRole("button", { name: "Sign in" }).click();
    await page.waitForURL(`${instance.url}/console**`);
  };
  try {
    return { instance, signIn, close, ...(await fill(instance)) };
  } catch (error) {
    await close();
    throw error;
  }
}

async function fill(instance: Instance): Promise<Pick<Demo, "ids" | "leakedUrl" | "expiredUrl">> {
  const { admin, newUser, download } = clientsOf(instance);
  const designer = await newUser({ userId: ADMIN, name: "Claude Code, laptop" });
  const campaign = await newUser({ userId: LEAKER, name: "Campaign pipeline" });
  const docs = await newUser({ userId: "docs-bot", name: "Docs build", scopes: ["artifacts:read", "images:generate"] });
  await newUser({ userId: "former-contractor", name: "Cursor" });
  await admin.ok("POST", "/v1/admin/users/former-contractor/suspend", { reason: "Contract ended" });

  const revoked = await docs.generate({ name: "old-diagram", prompt: "Foothills, outdated palette", size: "640x480" });
  await admin.ok("POST", `/v1/admin/artifacts/${revoked.id}/revoke`, { reason: "Shows an unreleased product" });
  const stored = await designer.raw("/v1/artifacts?name=print-order.pdf", { method: "POST", body: PDF });
  const [pdf] = (await stored.json()).assets;
  const prints = PICTURES.map(([name], at) => `00${412 + at};${name};A2, matte;${25 * (at + 1)};${14 + at},50`);
  const order = `Print order, spring\n\nCode;Picture;Paper;Copies;Price\n${prints.join("\n")}\n`;
  const ordered = await designer.raw("/v1/artifacts?name=print-order.csv", { method: "POST", body: order });
  const [table] = (await ordered.json()).assets;
  const brief =
    "# Spring launch\n\n- Calm landscapes, flat colour\n- Leave room for a headline\n- No people, no text\n";
  const uploaded = await designer.raw("/v1/artifacts?name=art-direction.md&ttlSeconds=1", {
    method: "POST",
    body: brief,
  });
  const [text] = (await uploaded.json()).assets;
  const revised = brief.replace("flat colour", "flat colour, morning light").concat("- Deliver at 1024 × 768\n");
  const replaced = await designer.raw(`/v1/artifacts?replaces=${text.id}`, { method: "POST", body: revised });
  const [newText] = (await replaced.json()).assets;
  const sketch = (name: string): Promise<{ id: string }> => designer.generate({ name, prompt: name, size: "1024x768" });
  const [oldImage, spare, trashed] = [
    await sketch("first-sketch"),
    await sketch("spare-banner"),
    await sketch("rejected-cover"),
  ];
  await designer.ok("POST", `/v1/artifacts/${trashed.id}/trash`);
  const pictures: { id: string }[] = [];
  for (const [name, prompt] of PICTURES) {
    const inputIds = pictures.length === PICTURES.length - 1 ? [pictures[3]?.id, pictures[2]?.id] : undefined;
    pictures.push(
      await designer.generate({
        name,
        prompt,
        inputIds,
        replaces: inputIds && oldImage.id,
        size: "1024x768",
        tags: ["website", "spring"],
      }),
    );
  }
  const image = pictures.at(-1);
  assert.ok(image);
  await designer.ok("PATCH", `/v1/artifacts/${image.id}`, { description: "Approved for the landing page." });
  await admin.ok("PATCH", "/v1/admin/users/docs-bot", { maxArtifacts: 4 });
  for (const connector of [
    { name: "browser", headers: { Authorization: "Bearer made-up" }, users: [ADMIN, "docs-bot", "n8n"] },
    { name: "charts", users: ["*"] },
  ]) {
    await admin.ok("POST", "/v1/admin/connectors", { ...connector, url: `https://${connector.name}.example.com/mcp` });
  }

  const share = (owner: typeof designer, id: string, add: string[]): Promise<unknown> =>
    owner.ok("POST", `/v1/artifacts/${id}/shares`, { add });
  await share(designer, oldImage.id, [LEAKER, "docs-bot"]);
  const banners: { id: string }[] = [];
  for (const name of ["social-square", "email-banner", "event-backdrop"]) {
    banners.push(await campaign.generate({ name, prompt: name, size: "1024x768", tags: ["summer"] }));
  }
  for (const { id } of banners) await share(campaign, id, [ADMIN]);
  const { archive } = await campaign.ok("POST", "/v1/links", {
    ids: [image, ...banners].map(({ id }) => id),
    zip: true,
  });

  const file = (owner: typeof designer, folder: string, name: string): Promise<unknown> =>
    owner.generate({ folder, name, prompt: name, size: "640x480" });
  for (const name of ["hero", "pricing"]) await file(designer, "clients/acme", name);
  await file(designer, "clients/acme/print", "poster");
  await file(designer, "drafts", "moodboard");
  for (const name of ["page-1", "page-2", "page-3"]) await file(designer, "captures/playwright", name);
  await file(campaign, "summer", "beach-teaser");
  await file(campaign, "summer/stories", "story-frame");
  await designer.ok("POST", "/v1/folders/shares", { inFolder: "clients/acme", add: [LEAKER], role: "write" });
  await campaign.ok("POST", "/v1/folders/shares", { inFolder: "summer", add: [ADMIN], role: "write" });

  const prompt = "Key visual for the unannounced summer campaign, mountains at first light";
  const leaked = await campaign.generate({ name: "summer-key-visual", prompt, size: "1024x768" });
  for (const [, agent, count] of FETCHERS) {
    const headers = { "User-Agent": agent };
    for (let done = 0; done < count; done++) await download(leaked.uri, { headers });
  }
  const fetches = FETCHERS.reduce((sum, [, , count]) => sum + count, 0);
  for (
    let tries = 0;
    (await admin.ok("POST", "/v1/admin/trace", { url: leaked.uri })).link.fetchCount < fetches;
    tries++
  ) {
    if (tries === 200) throw new Error("The fetches never reached the audit log.");
    await sleep(250);
  }
  await instance.stop();
  addPast(instance.stateDir);
  await instance.restart();
  const ids = {
    image: image.id,
    oldImage: oldImage.id,
    pdf: pdf.id,
    table: table.id,
    text: text.id,
    newText: newText.id,
    spare: spare.id,
    trashed: trashed.id,
    leaked: leaked.id,
    revoked: revoked.id,
    shared: banners[0]?.id ?? "",
    zip: archive.linkId,
    leakedKey: campaign.keyId,
  };
  return { ids, leakedUrl: leaked.uri, expiredUrl: text.uri };
}
