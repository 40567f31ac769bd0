import type { Page } from "playwright-core";
import { ADMIN, type Demo, LEAKER } from "./demo.ts";

export interface Scene {
  name: string;
  path: string;
  /** What to do on the page before it is looked at. */
  act?(page: Page): Promise<unknown>;
}

async function submit(page: Page, fields: Record<string, string>, button: string): Promise<void> {
  for (const [label, value] of Object.entries(fields))
    await page.getByLabel(label, { exact: true }).first().fill(value);
  await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name: button, exact: true }).click()]);
}

async function onAll(page: Page, button: string): Promise<void> {
  await page.getByLabel(/Select all/).check();
  await submit(page, {}, button);
}

/** Every page of the console as an admin sees it, and the states of each that look different. */
export function scenesOf({ ids, leakedUrl, expiredUrl }: Demo): Scene[] {
  const admin = "/console/admin";
  return [
    { name: "gallery", path: "/console" },
    {
      name: "trace",
      path: `${admin}/trace`,
      act: (page) => submit(page, { "Leaked link or API key": leakedUrl }, "Trace"),
    },
    { name: "sign-in", path: "/console/sign-in" },
    { name: "expired-link", path: expiredUrl },
    { name: "gallery-empty", path: "/console?query=zebra&tags=none" },
    { name: "gallery-mistake", path: "/console?createdAfter=03/04/2027" },
    { name: "artifact", path: `/console/artifacts/${ids.image}`, act: (page) => submit(page, {}, "Get a fresh link") },
    {
      name: "artifact-text",
      path: `/console/artifacts/${ids.text}`,
      act: (page) => page.getByText("Edit details").click(),
    },
    {
      name: "edit-conflict",
      path: `/console/artifacts/${ids.text}`,
      async act(page) {
        const otherTab = await page.context().newPage();
        await otherTab.goto(page.url());
        for (const [tab, Description] of [
          [otherTab, "Superseded by the revised brief."],
          [page, "The first brief."],
        ] as const) {
          await tab.getByText("Edit details").click();
          await submit(tab, { Description }, "Save");
        }
        await otherTab.close();
      },
    },
    { name: "artifact-pdf", path: `/console/artifacts/${ids.pdf}` },
    { name: "artifact-pdf-text", path: `/console/artifacts/${ids.pdf}?as=text` },
    { name: "artifact-table", path: `/console/artifacts/${ids.table}` },
    { name: "search-inside", path: "/console?query=spring" },
    { name: "versions", path: `/console/artifacts/${ids.oldImage}` },
    { name: "compare-images", path: `/console/artifacts/${ids.image}/compare?with=${ids.oldImage}` },
    { name: "compare-texts", path: `/console/artifacts/${ids.text}/compare?with=${ids.newText}` },
    {
      name: "new-version",
      path: `/console/upload?replaces=${ids.newText}`,
    },
    {
      name: "share",
      path: `/console/artifacts/${ids.image}`,
      act: (page) => submit(page, { "Share with": "nobody" }, "Add"),
    },
    { name: "shared", path: "/console/shared", act: (page) => onAll(page, "Zip") },
    {
      name: "folder",
      path: "/console?folder=clients/acme",
      act: (page) => page.getByText("Share this folder").click(),
    },
    {
      name: "selection",
      path: "/console?folder=captures&recursive=true",
      act: (page) => page.getByLabel(/^Select .page-2/).check(),
    },
    { name: "move", path: "/console?folder=clients/acme", act: (page) => onAll(page, "Move…") },
    {
      name: "moved",
      path: "/console?folder=drafts",
      async act(page) {
        await onAll(page, "Move…");
        await submit(page, { "To folder": "clients/acme/drafts" }, "Move 1 artifact");
      },
    },
    { name: "shared-folder", path: `/console/shared?owner=${LEAKER}&folder=summer` },
    {
      name: "shared-artifact",
      path: `/console/artifacts/${ids.shared}`,
      act: (page) => submit(page, {}, "Get a fresh link"),
    },
    { name: "undo", path: `/console/artifacts/${ids.spare}`, act: (page) => submit(page, {}, "Delete") },
    { name: "trash", path: "/console/trash" },
    { name: "erase", path: "/console/trash", act: (page) => onAll(page, "Erase…") },
    { name: "trashed-artifact", path: `/console/artifacts/${ids.trashed}` },
    {
      name: "upload",
      path: "/console/upload",
      async act(page) {
        await page.setInputFiles("[type=file]", {
          name: "notes.txt",
          mimeType: "text/plain",
          buffer: Buffer.from("Notes"),
        });
        await page.getByText("Uploaded").waitFor();
      },
    },
    { name: "keys", path: "/console/keys" },
    { name: "keys-new", path: "/console/keys", act: (page) => submit(page, { Name: "VS Code" }, "Make the key") },
    { name: "overview", path: admin },
    { name: "trace-empty", path: `${admin}/trace` },
    { name: "trace-zip", path: `${admin}/trace?id=${ids.zip}` },
    { name: "trace-key", path: `${admin}/trace?id=${ids.leakedKey}` },
    { name: "all-artifacts", path: `${admin}/artifacts?status=all` },
    { name: "held-artifact", path: `${admin}/artifacts/${ids.revoked}` },
    { name: "users", path: `${admin}/users` },
    {
      name: "user",
      path: `${admin}/user?id=${LEAKER}`,
      act: (page) => submit(page, { Storage: "lots" }, "Save limits"),
    },
    {
      name: "user-transfer",
      path: `${admin}/user?id=${LEAKER}`,
      async act(page) {
        await page.getByText("Transfer their artifacts").click();
        await page.locator("#transfer-reason").fill("The pipeline is retired");
        await submit(page, { "New owner": ADMIN }, "Count what would move");
      },
    },
    { name: "all-keys", path: `${admin}/keys` },
    {
      name: "revoke-key",
      path: `${admin}/keys`,
      act: (page) => page.getByRole("button", { name: "Revoke Cursor" }).click(),
    },
    {
      name: "all-keys-new",
      path: `${admin}/keys`,
      act: (page) => submit(page, { "For user id": "Docs-Bot", Name: "Nightly build" }, "Make the key"),
    },
    { name: "connectors", path: `${admin}/connectors` },
    {
      name: "connector",
      path: `${admin}/connectors/browser`,
      act: (page) => page.getByText("Replace its headers").click(),
    },
    { name: "evidence", path: `${admin}/evidence` },
    { name: "audit", path: `${admin}/audit?ownerId=${LEAKER}` },
    {
      name: "bulk",
      path: `${admin}/revocations`,
      act: (page) => submit(page, { Owner: LEAKER, Reason: "Pipeline logs were public" }, "Count matches"),
    },
    { name: "not-found", path: "/console/nowhere" },
  ];
}

export async function enter(page: Page, origin: string, { path, act }: Scene): Promise<void> {
  await page.goto(new URL(path, origin).href);
  await act?.(page);
}
