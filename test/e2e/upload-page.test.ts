import { createHash, randomBytes } from "node:crypto";
import axe from "axe-core";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { lacksBrowser, launchBrowser } from "../support/browser.ts";
import { clientsOf } from "../support/clients.ts";
import { type Instance, startInstance } from "../support/instance.ts";

const MIB = 1024 * 1024;
const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

describe.skipIf(lacksBrowser("the drop page"))("the drop page", () => {
  let instance: Instance;
  let browser: Browser;
  beforeAll(async () => {
    [instance, browser] = await Promise.all([startInstance(), launchBrowser()]);
  });
  afterAll(() => Promise.all([browser?.close(), instance?.dispose()]));

  async function open(args = {}, options = {}) {
    const user = await clientsOf(instance).newUser();
    const { id, uploadUrl } = await user.ok("POST", "/v1/uploads", args);
    const page = await browser.newPage(options);
    page.setDefaultTimeout(60_000);
    onTestFinished(() => page.close());
    const response = await page.goto(uploadUrl);
    return {
      page,
      policy: response.headers()["content-security-policy"],
      choose: (name, buffer) => page.setInputFiles("input", { name, mimeType: "", buffer }),
      async stored() {
        await page.getByRole("heading", { name: "File received" }).waitFor();
        return (await user.ok("GET", `/v1/artifacts/${id}`)).artifact;
      },
    };
  }

  test("takes a file by keyboard, and afterwards only says that it has one", async () => {
    const { page, stored } = await open();
    const chooser = page.waitForEvent("filechooser");
    await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    await (await chooser).setFiles({ name: "Größe & 日本.csv", mimeType: "text/csv", buffer: Buffer.from("a,b") });
    expect(await stored()).toMatchObject({ name: "Größe & 日本.csv", mimeType: "text/csv", sha256: hashOf("a,b") });
    await page.reload();
    await stored();
    expect(await page.content()).not.toMatch(/Größe|<input/);
  });

  test("takes a dropped file, but not two", async () => {
    const { page, stored } = await open();
    const drop = (names) =>
      page.evaluate((all) => {
        const dataTransfer = new DataTransfer();
        for (const name of all) dataTransfer.items.add(new File([], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
      }, names);
    await drop(["a.txt", "b.txt"]);
    await page.getByText("Zip several into one").waitFor();
    await drop(["empty.txt"]);
    expect(await stored()).toMatchObject({ name: "empty.txt", size: 0 });
  });

  test("sends a large file in parts, shows its progress, and resumes after a failure", async () => {
    const { page, choose, stored } = await open();
    const bytes = randomBytes(17 * MIB);
    const offsets = [];
    let shown = 0;
    await page.route("**/uploads/**", async (route) => {
      if (route.request().method() !== "PATCH") return route.continue();
      if (offsets.push(route.request().headers()["upload-offset"] / MIB) !== 2) return route.continue();
      shown = await page.getByRole("progressbar", { name: "large.bin" }).evaluate((bar) => bar.value);
      return route.abort();
    });
    await choose("large.bin", bytes);
    expect(await stored()).toMatchObject({ name: "large.bin", sha256: hashOf(bytes) });
    expect(offsets).toEqual([0, 8, 8, 16]);
    expect(shown).toBeCloseTo(8 / 17);
  });

  test.each(["light", "dark"])(
    "in %s, shows a name as text and a refusal in words, accessibly",
    async (colorScheme) => {
      const name = "<img src=x onerror=alert(1)>.txt";
      const { page, policy, choose, stored } = await open({ name, size: 2 }, { colorScheme });
      expect(policy).toMatch(/^default-src 'none'; script-src 'nonce-[\w-]+';/);
      await page.getByText(`${name}, 2 B`).waitFor();
      await choose("wrong.txt", Buffer.from("abc"));
      await page.getByRole("alert").getByText("2 bytes were declared, but 3 were sent").waitFor();
      expect(await page.evaluate(`${axe.source}; axe.run().then((result) => result.violations)`)).toEqual([]);
      await choose("right.txt", Buffer.from("ab"));
      expect((await stored()).name).toBe(name);
    },
  );
});
