// The person's part of signing in at the registry's own OAuth server, and a client that is nothing but requests.
import { newVisitor } from "./console-visitor.ts";

/**
 * In a Playwright page: opens a client's authorization URL, signs in with `key` if asked, and presses `button`. Returns
 * the URL that the browser is then sent to, with `code`, `state` and `iss`. Nothing needs to listen there.
 */
export async function approveInBrowser(page, authorizationUrl: URL | string, key: string, button = "Allow") {
  const consent = new URL(authorizationUrl).pathname;
  await page.goto(String(authorizationUrl));
  if (new URL(page.url()).pathname !== consent) {
    await page.locator("input[name=key]").fill(key);
    await page.getByRole("button", { name: "Sign in with the key" }).click();
  }
  const [sentBack] = await Promise.all([
    page.waitForRequest((request) => request.redirectedFrom()?.method() === "POST" && !request.url().includes(consent)),
    page.getByRole("button", { name: button, exact: true }).click(),
  ]);
  await page.waitForLoadState();
  return new URL(sentBack.url());
}

const base64url = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/[+/]/g, (sign) => (sign === "+" ? "-" : "_"))
    .replace(/=/g, "");

const defined = (fields) => new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined));

export const CALLBACK = "https://client.example/callback";

/** Clients of the registry at `origin`. It runs in workerd and in Node. */
export function oauthAt(origin: string, send = fetch) {
  async function post(path, init) {
    const response = await send(origin + path, { method: "POST", ...init });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
  }

  const register = (metadata = {}) =>
    post("/oauth/register", {
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({
        client_name: "Chat",
        redirect_uris: [CALLBACK],
        token_endpoint_auth_method: "none",
        ...metadata,
      }),
    });

  function clientWithId(client_id: string) {
    const token = (fields, headers?) => post("/oauth/token", { headers, body: defined({ client_id, ...fields }) });

    /** A new authorization request. */
    async function ask(parameters = {}) {
      const code_verifier = base64url(crypto.getRandomValues(new Uint8Array(32)));
      const code_challenge = base64url(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(code_verifier)));
      const usual = { response_type: "code", code_challenge_method: "S256", redirect_uri: CALLBACK, state: "a state" };
      const query = defined({ client_id, code_challenge, ...usual, ...parameters });
      const redeem = (code, fields = {}, headers?) =>
        token(
          { grant_type: "authorization_code", code, code_verifier, redirect_uri: query.get("redirect_uri"), ...fields },
          headers,
        );
      return { path: `/console/authorize?${query}`, redeem };
    }

    /** Signs in with `key`, and presses Allow. */
    async function approve(key, parameters = {}) {
      const { path, redeem } = await ask(parameters);
      const browser = newVisitor(origin, send);
      const page = await browser.signIn(key, { next: path });
      if (page.status !== 200) throw new Error(`The consent page answered ${page.status}: ${page.text}`);
      const answer = await press(browser, page, "allow");
      if (answer.status !== 303) throw new Error(`Allow answered ${answer.status}: ${await answer.text()}`);
      const code = new URL(answer.headers.get("Location")).searchParams.get("code");
      return { id: code.split(":")[0], code, redeem: (fields?, headers?) => redeem(code, fields, headers) };
    }

    /** A grant's id, and its first tokens. */
    async function grant(key, parameters = {}) {
      const { id, redeem } = await approve(key, parameters);
      const { status, body } = await redeem({ resource: parameters.resource });
      if (status !== 200) throw new Error(`The code was refused: ${JSON.stringify(body)}`);
      return { id, ...body };
    }

    const refresh = (refresh_token, fields = {}) => token({ grant_type: "refresh_token", refresh_token, ...fields });
    return { id: client_id, token, ask, approve, grant, refresh };
  }

  const newClient = async (metadata?) => clientWithId((await register(metadata)).body.client_id);
  return { register, clientWithId, newClient };
}

/** Sends the consent page's form from a visitor without JavaScript, and does not follow the redirect. */
export function press(browser, page, button: "allow" | "deny", typed = {}, headers = {}) {
  const untouched = page.form("consent").filter(([field]) => !(field in typed));
  const body = new URLSearchParams([...untouched, ...Object.entries(typed), ["do", button]]);
  return browser.raw(page.path, { method: "POST", headers, body });
}
