import type { Browser } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { lacksBrowser, launchBrowser } from "../support/browser.ts";
import { clientsOf } from "../support/clients.ts";
import { type Instance, startInstance } from "../support/instance.ts";

const SCRIPT = '<script>localStorage.setItem("ran", "yes")</script>';
const ACTIVE_FILES = {
  "page.html": `<!doctype html><html><body>${SCRIPT}</body></html>`,
  "picture.svg": `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">${SCRIPT}</svg>`,
  "page.xhtml": `<html xmlns="http://www.w3.org/1999/xhtml">${SCRIPT}</html>`,
  "data.xml": `<?xml version="1.0"?><data><div xmlns="http://www.w3.org/1999/xhtml">${SCRIPT}</div></data>`,
};

describe.skipIf(lacksBrowser("stored HTML and SVG"))("a stored file with a script", () => {
  let instance: Instance;
  let browser: Browser;
  beforeAll(async () => {
    [instance, browser] = await Promise.all([startInstance(), launchBrowser()]);
  });
  afterAll(() => Promise.all([browser?.close(), instance?.dispose()]));

  /** Opens the file's link, with the headers in `without` taken off its response. */
  async function visit(name, body, without = []) {
    const response = await clientsOf(instance).admin.raw(`/v1/artifacts?name=${name}`, { method: "POST", body });
    const [{ uri }] = (await response.json()).assets;
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    if (without.length > 0) {
      await page.route(uri, async (route) => {
        const real = await route.fetch();
        const headers = Object.fromEntries(
          Object.entries(real.headers()).filter(([header]) => !without.includes(header)),
        );
        await route.fulfill({ response: real, headers });
      });
    }
    const saved = await page.goto(uri).then(
      () => false,
      (error) => /Download is starting/.test(error.message) || Promise.reject(error),
    );
    await page.goto(`${instance.url}/healthz`);
    return { saved, ran: await page.evaluate(() => localStorage.getItem("ran") !== null) };
  }

  test.each(Object.entries(ACTIVE_FILES))(
    "%s is saved, and would not run even if it were shown",
    async (name, body) => {
      expect(await visit(name, body)).toEqual({ saved: true, ran: false });
      expect(await visit(name, body, ["content-disposition"])).toEqual({ saved: false, ran: false });
      // The control: with neither defence, it does run.
      expect(await visit(name, body, ["content-disposition", "content-security-policy"])).toEqual({
        saved: false,
        ran: true,
      });
    },
  );

  test.each(["notes.txt", "picture.png"])("%s, which is shown as text, does not run", async (name) => {
    expect(await visit(name, `<b>a</b>${SCRIPT}`)).toEqual({ saved: false, ran: false });
  });
});
