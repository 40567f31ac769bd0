import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { launchBrowser } from "./browser.ts";

const PAGE = `<!doctype html><html lang="en"><title>Host</title><body style="margin: 0">
  <iframe title="View" sandbox="allow-scripts" style="display: block; width: 100%; border: 0"></iframe>
  <script src="/host.js"></script>`;

/** Serves the host page on loopback, to a browser of its own. */
export async function startGalleryHost() {
  const entry = fileURLToPath(new URL("./gallery-host.client.js", import.meta.url));
  const { outputFiles } = await build({ entryPoints: [entry], bundle: true, write: false });
  const server = createServer((request, response) => {
    const isScript = request.url === "/host.js";
    response.setHeader("Content-Type", `text/${isScript ? "javascript" : "html"}; charset=utf-8`);
    response.end(isScript ? outputFiles[0].text : PAGE);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const browser = await launchBrowser();

  /** Draws a result of show_artifacts. What the view calls goes to `client`, and is listed in `calls`. */
  async function show(client, result, { width = 720, ...options } = {}) {
    const { tools } = await client.listTools();
    const uri = tools.find(({ name }) => name === "show_artifacts")._meta.ui.resourceUri;
    const [resource] = (await client.readResource({ uri })).contents;
    const page = await browser.newPage({ viewport: { width, height: 800 } });
    const calls = [];
    const errors = [];
    page.on("pageerror", (error) => errors.push(error.message));
    await page.exposeFunction("callServer", ({ name, arguments: args }) => {
      calls.push(name);
      return client.callTool({ name, arguments: args });
    });
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    await page.evaluate((setup) => window.mount(setup), { resource, result, theme: "light", lacks: [], ...options });
    const view = page.frameLocator("iframe");
    await view.getByRole("heading").filter({ hasNotText: "Loading" }).waitFor();
    return { page, view, calls, errors, asked: () => page.evaluate(() => window.asked) };
  }

  return {
    show,
    closePages: () => Promise.all(browser.contexts().map((context) => context.close())),
    async stop() {
      await browser.close();
      server.close();
    },
  };
}
