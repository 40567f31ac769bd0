import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { lacksBrowser, launchBrowser } from "../../support/browser.ts";
import { approveInBrowser } from "../../support/consent.ts";
import { SDKS } from "../../support/oauth-client.ts";
import { skipping } from "../../support/skip.ts";
import { startServer, useCli } from "../cli-support.ts";
import { serveEverything, servePlaywright } from "../http-servers.ts";
import { idIn, linkIn, sha256 } from "../wrap/support.ts";
import { pythonClient, typescriptClient, whyNoPython } from "./clients.ts";

// Follows docs/hosted.md on a local registry, with the page's own commands.

const cli = useCli(() => ({ OAUTH_SERVER: "true" }));
const PAGE = readFileSync(new URL("../../../docs/hosted.md", import.meta.url), "utf8");

/** Runs the page's command that begins so, with some of its words replaced. */
function follow(start, replacements = {}) {
  const [line] = PAGE.match(new RegExp(`(?<=^npx artifact-registry )${start}.*`, "m"));
  const env = { ARTIFACT_REGISTRY_URL: cli.instance.url, ARTIFACT_REGISTRY_KEY: cli.instance.adminKey };
  const words = line.split(" ").map((word) => replacements[word] ?? word);
  return cli.json(words, { env, state: null });
}

const addConnector = (name, url, user) =>
  follow("admin connectors add", { browser: name, "https://browser.example.com/mcp": url, ada: user });

async function journey(user, newClient) {
  const { key, id: keyId } = await follow("keys create", { ada: user });
  await addConnector(`browser-${user}`, await servePlaywright(cli), user);
  await addConnector(`packer-${user}`, await serveEverything(cli), user);
  const [own, browser, packer] = ["", `/browser-${user}`, `/packer-${user}`].map(
    (path) => `${cli.instance.url}/mcp${path}`,
  );

  const site = await startServer((_, outgoing) =>
    outgoing.setHeader("Content-Type", "text/html").end('<body style="background:conic-gradient(red,blue)">Hi'),
  );
  const chromium = await launchBrowser();
  onTestFinished(() => chromium.close());
  const tab = await chromium.newPage();
  const approved = [];
  const call = await newClient(`${site.url}/callback`, (url) => {
    approved.push(new URL(url).searchParams.get("resource"));
    return approveInBrowser(tab, url, key);
  });

  await call(browser, "browser_navigate", { url: site.url });
  const shot = await call(browser, "browser_take_screenshot", { type: "png" });
  const data = `artifact://${idIn(shot)}?as=data-url`;
  const packed = await call(packer, "gzip-file-as-resource", { name: "shot.png.gz", data, outputType: "resource" });
  const { artifact } = (await call(own, "get_artifact", { id: idIn(shot) })).structuredContent;

  expect(approved).toEqual([browser, packer, own]);
  expect(artifact).toMatchObject({ mimeType: "image/png", folder: `captures/browser-${user}` });
  expect(artifact.size).toBeGreaterThan(10_000);
  expect(sha256(gunzipSync((await cli.clients.download(linkIn(packed))).bytes))).toBe(artifact.sha256);
  expect(JSON.stringify([shot, packed]).length).toBeLessThan(3000);

  await cli.clients.admin.ok("DELETE", `/v1/admin/keys/${keyId}`);
  expect((await cli.clients.download(linkIn(shot))).code).toBe("artifact_revoked");
}

test("doctor finds nothing wrong", async () => {
  expect(await follow("doctor")).toMatchObject({ ok: true });
});

describe.skipIf(lacksBrowser("hosted clients"))(
  "from a 401, through consent, to a screenshot in a second connector",
  () => {
    test.each(Object.keys(SDKS))("the %s TypeScript SDK", (era) => journey(`ada-${era}`, typescriptClient(SDKS[era])));

    test.skipIf(skipping(whyNoPython !== undefined, "the Python SDK", whyNoPython))(
      "the Python SDK",
      () => journey("ada-python", pythonClient),
      600_000,
    );
  },
);
