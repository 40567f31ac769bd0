import axe from "axe-core";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { lacksBrowser } from "../support/browser.ts";
import { clientsOf } from "../support/clients.ts";
import { upload } from "../support/gallery-files.ts";
import { startGalleryHost } from "../support/gallery-host.ts";
import { makePng } from "../support/images.ts";
import { startInstance } from "../support/instance.ts";

const PATIENTLY = { timeout: 60_000 };
const ODD_NAME = `<img src=x onerror="document.title=1"> résumé 漢字 & co.txt`;

describe.skipIf(lacksBrowser("the MCP Apps gallery"))("the gallery in a host", () => {
  let instance: Awaited<ReturnType<typeof startInstance>>;
  let host: Awaited<ReturnType<typeof startGalleryHost>>;
  const download = (uri) => clientsOf(instance).download(uri);

  beforeAll(async () => {
    instance = await startInstance();
    host = await startGalleryHost();
  });
  afterEach(() => host.closePages());
  afterAll(() => Promise.all([host?.stop(), instance?.dispose()]));

  async function visitor() {
    const user = await clientsOf(instance).newUser();
    const { client, call } = await user.mcp();
    const show = async (options?, result?) => host.show(client, result ?? (await call("show_artifacts")), options);
    /** A result from an old chat: its links have really expired. */
    async function expired(ids) {
      const result = await call("get_artifact_url", { ids, ttlSeconds: 1 });
      const { uri } = result.structuredContent.assets[0];
      await expect.poll(async () => (await download(uri)).code, PATIENTLY).toBe("artifact_url_expired");
      return result;
    }
    return { user, call, show, expired };
  }

  const thumbnails = (view) =>
    view.locator(".shown img").evaluateAll((images) => images.map((image) => [image.src, image.naturalWidth]));
  const button = (view, name) => view.getByRole("button", { name, exact: true });
  async function nextAsked({ asked }, list) {
    await expect.poll(async () => (await asked())[list], PATIENTLY).toHaveLength(1);
    return (await asked())[list][0];
  }

  test("draws thumbnails and tiles, keeps names as text, follows the theme and is accessible", async () => {
    const { user, call, show } = await visitor();
    await upload(user, ODD_NAME, "hello");
    await upload(user, "report.pdf", "%PDF-1.7\n%%EOF\n");
    const images = [];
    for (const size of ["512x512", "768x512", "512x768"]) images.unshift(await user.generate({ size, prompt: size }));
    const result = await call("show_artifacts", {
      ids: [...(await call("show_artifacts")).structuredContent.assets.map(({ id }) => id), "art_gone"],
    });
    const { page, view, calls, errors } = await show({}, result);

    const expected = images.map(({ width }, index) => [result.structuredContent.assets[index].uri, width]);
    await expect.poll(() => thumbnails(view), PATIENTLY).toEqual(expected);
    expect(await view.locator(".tile:visible").allTextContents()).toEqual(["pdf", "txt"]);
    expect(await view.locator(".name").last().textContent()).toBe(ODD_NAME);
    expect(await view.locator("img").count()).toBe(3);
    expect(await view.locator(".problems").textContent()).toMatch(/^art_gone: .*deleted/);
    const frame = page.frames()[1];
    await expect
      .poll(
        () => frame.evaluate(() => innerHeight - Math.ceil(document.body.getBoundingClientRect().height)),
        PATIENTLY,
      )
      .toBe(0);

    await frame.evaluate(axe.source);
    for (const [theme, colour] of Object.entries({ dark: "rgb(28, 29, 33)", light: "rgb(255, 255, 255)" })) {
      await page.evaluate((theme) => window.bridge.setHostContext({ theme }), theme);
      await expect
        .poll(() => frame.evaluate(() => getComputedStyle(document.body).backgroundColor), PATIENTLY)
        .toBe(colour);
      expect(await frame.evaluate(async () => (await window.axe.run()).violations.map(({ id }) => id))).toEqual([]);
    }
    await page.setViewportSize({ width: 320, height: 800 });
    expect(await frame.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBe(0);
    expect(await page.evaluate(() => window.bridge.teardownResource({}))).toEqual({});
    expect([calls, errors]).toEqual([[], []]);
  });

  test("opens and downloads through the host, by keyboard, with the link it has", async () => {
    const { user, show } = await visitor();
    await upload(user, "notes.txt", "hello");
    const shown = await show();
    for (const [action, key] of Object.entries({ Open: "Enter", Download: "Space" })) {
      await shown.page.keyboard.press("Tab");
      await shown.view.locator("button:focus", { hasText: action }).waitFor();
      await shown.page.keyboard.press(key);
    }
    expect((await download(await nextAsked(shown, "links"))).headers.get("Content-Disposition")).toMatch(/^inline/);
    const file = await nextAsked(shown, "downloads");
    expect(file).toMatchObject({ type: "resource_link", name: "notes.txt", size: 5 });
    expect((await download(file.uri)).headers.get("Content-Disposition")).toMatch(/^attachment/);
    expect(shown.calls).toEqual([]);
  });

  test("renews expired links in one call, and gives up on a revoked artifact", async () => {
    const { user, call, show, expired } = await visitor();
    const ids = [];
    for (const name of ["a.png", "b.png", "revoked.png"])
      ids.push((await user.generate({ name, size: "512x384", prompt: name })).id);
    const old = await expired(ids);
    await call("revoke_artifact", { id: ids[2] });
    const shown = await show({}, old);
    const renewed = [expect.stringContaining("?token="), 512];
    await expect.poll(() => thumbnails(shown.view), PATIENTLY).toEqual([renewed, renewed]);
    await shown.view.getByText("This artifact was revoked.").waitFor();

    await button(shown.view, "Open revoked.png").click({ force: true });
    await button(shown.view, "Open a.png").click();
    const opened = await nextAsked(shown, "links");
    expect([opened.includes(ids[0]), (await download(opened)).status]).toEqual([true, 200]);
    expect(shown.calls).toEqual(["show_artifacts"]);
  });

  test.each([
    ["Open", "links"],
    ["Download", "downloads"],
  ])("%s renews an expired link first", async (action, list) => {
    const { user, show, expired } = await visitor();
    const shown = await show({}, await expired([(await upload(user, "notes.txt", "hello")).id]));
    expect(shown.calls).toEqual([]);
    await button(shown.view, `${action} notes.txt`).click();
    const asked = await nextAsked(shown, list);
    expect((await download(asked.uri ?? asked)).status).toBe(200);
    expect(shown.calls).toEqual(["show_artifacts"]);
  });

  test("a revoked link is replaced only when the user asks to open it", async () => {
    const { user, call, show } = await visitor();
    const { id } = await user.generate({ name: "a.png" });
    const result = await call("show_artifacts");
    await call("revoke_links", { id });
    const shown = await show({}, result);
    await shown.view.locator(".shown").waitFor();
    expect(shown.calls).toEqual(["view_artifact"]);
    await button(shown.view, "Open a.png").click();
    expect((await download(await nextAsked(shown, "links"))).status).toBe(200);
  });

  test("a large image, and any where the host blocks our origin, is drawn from view_artifact", async () => {
    const { user, show } = await visitor();
    await upload(user, "large.png", makePng({ width: 2000, height: 1000, bytes: 5_000_000 }));
    await user.generate();
    const scaled = (width) => [expect.stringMatching(/^data:image\//), width];
    const open = await show();
    await expect
      .poll(() => thumbnails(open.view), PATIENTLY)
      .toEqual([[expect.stringMatching(/^http/), 64], scaled(512)]);
    const blocked = await show({ blocksOrigin: true });
    await expect.poll(() => thumbnails(blocked.view), PATIENTLY).toEqual([scaled(64), scaled(512)]);
    expect(blocked.calls).toEqual(["view_artifact", "view_artifact"]);
  });

  test("a host that offers nothing still leaves a plain link, and an expired one is explained", async () => {
    const { user, show, expired } = await visitor();
    const { id } = await user.generate({ name: "a.png" });
    const bare = { blocksOrigin: true, lacks: ["serverTools", "openLinks", "downloadFile"], theme: "dark" };
    const { view } = await show(bare);
    const address = view.getByRole("textbox", { name: "Link to a.png" });
    expect((await download(await address.inputValue())).status).toBe(200);
    await button(view, "Download a.png").click();
    await expect.poll(() => address.inputValue(), PATIENTLY).toMatch(/&download=1$/);

    const old = await show(bare, await expired([id]));
    await old.view.getByText("No preview here.").waitFor();
    await button(old.view, "Open a.png").click();
    await expect.poll(() => old.view.getByRole("status").textContent(), PATIENTLY).toMatch(/could not be renewed/);
  });

  test("a host without downloads opens the link, and a declined download opens nothing", async () => {
    const { user, show } = await visitor();
    await upload(user, "notes.txt", "hello");
    const without = await show({ lacks: ["downloadFile"] });
    await button(without.view, "Download notes.txt").click();
    expect(await nextAsked(without, "links")).toMatch(/&download=1$/);
    const declined = await show({ declines: true });
    await button(declined.view, "Download notes.txt").click();
    await declined.view.getByText("Not downloaded.").waitFor();
    expect((await declined.asked()).links).toEqual([]);
  });

  test("says when there is nothing to show, and shows a failed call's reason", async () => {
    const { call, show } = await visitor();
    const headingOf = async (result) => (await show({}, result)).view.getByRole("heading").textContent();
    expect(await headingOf(await call("show_artifacts"))).toBe("No artifacts to show.");
    expect(await headingOf(await call("show_artifacts", { ids: ["no such id"] }))).toMatch(/^invalid_argument: ids/);
  });
});
