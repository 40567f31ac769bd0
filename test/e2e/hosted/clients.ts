import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { AGENTS } from "../../../scripts/clients/agents.ts";
import { binOf, installAgents, missingInstaller } from "../../../scripts/clients/install.ts";
import { PACKAGE_ROOT } from "../../../src/cli/package-root.ts";
import { cleanEnvironment } from "../../support/instance.ts";
import { newAuthProvider } from "../../support/oauth-client.ts";

// MCP clients that start with nothing but an address. Each gives `call(url, name, arguments)`. When a server wants a
// sign-in, `approve` takes the authorization URL, and gives the address that the browser was sent back to.

export const typescriptClient = (sdk) => (redirectUrl, approve) => {
  const clients = new Map();
  async function connect(url) {
    const authProvider = newAuthProvider(redirectUrl);
    const newTransport = () => new sdk.StreamableHTTPClientTransport(new URL(url), { authProvider });
    const newClient = () =>
      new sdk.Client({ name: "test-client", version: "1" }, { versionNegotiation: { mode: "auto" } });
    const refused = newTransport();
    await expect(newClient().connect(refused)).rejects.toThrow(sdk.UnauthorizedError);
    const { searchParams } = await approve(authProvider.kept.authorizationUrl);
    await refused.finishAuth(searchParams.get("code"), searchParams.get("iss"));
    const client = newClient();
    onTestFinished(() => client.close());
    await client.connect(newTransport());
    await client.listTools();
    return client;
  }
  return async (url, name, args = {}) => {
    if (!clients.has(url)) clients.set(url, await connect(url));
    return clients.get(url).callTool({ name, arguments: args });
  };
};

const PYTHON = AGENTS.find(({ id }) => id === "python");
const INSTALLS = join(PACKAGE_ROOT, ".runtime");

export const whyNoPython = missingInstaller([PYTHON]) && "micromamba, which installs it, is not on the PATH";

export async function pythonClient(redirectUrl, approve) {
  mkdirSync(INSTALLS, { recursive: true });
  await installAgents([PYTHON], INSTALLS);
  const args = [join(import.meta.dirname, "python_client.py"), redirectUrl];
  const options = { env: cleanEnvironment(), stdio: ["pipe", "pipe", "inherit"] };
  const child = spawn(join(binOf(PYTHON, INSTALLS), "python"), args, options);
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function exchange(message) {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    const { done, value } = await lines.next();
    if (done) throw new Error("The Python client ended. Its error is above.");
    const { authorize, result } = JSON.parse(value);
    return authorize ? exchange(await approve(authorize)) : result;
  }
  return (url, name, args = {}) => exchange({ url, name, arguments: args });
}
