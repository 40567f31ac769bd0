import { beforeEach } from "vitest";
import { oauthAt } from "../../support/consent.ts";
import { stranger } from "../console/setup.ts";
import { admin, as, ORIGIN, useSettings, workerFetch } from "../registry.ts";

export const { register, clientWithId, newClient } = oauthAt(ORIGIN, workerFetch);

export const useOAuthServer = () => beforeEach(() => useSettings({ OAUTH_SERVER: "true" }));

export const statusOf = async (token, path = "/v1/me") => (await as(token).call("GET", path)).status;

export const errorOf = async (answer) => (await answer).body.error;

/** The consent page, as someone sees it who has just signed in with `key`. */
export async function consentPage(key, client, parameters?) {
  const browser = stranger();
  const asked = await client.ask(parameters);
  return { browser, ...asked, page: await browser.signIn(key, { next: asked.path }) };
}

export async function addConnector(name, users) {
  await admin.ok("POST", "/v1/admin/connectors", { name, url: "https://server.example/mcp", users });
}

export const keysOf = async ({ userId }) => (await admin.ok("GET", `/v1/admin/keys?userId=${userId}&limit=100`)).keys;
