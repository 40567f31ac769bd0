import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished } from "vitest";
import { clientsOf } from "../support/clients.ts";
import { CLI, cleanEnvironment, startInstance } from "../support/instance.ts";

/** Whatever a terminal would act on, but for the line feed. */
export const ACTIVE_CHARACTER = /(?!\n)[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/u;
export const HOSTILE_TEXT = "a\u001b[2J\u001b]0;title\u0007\u009b31m\u202egpj.exe\rb\u007f\u2028c";

/** One instance for the file, and for each test an empty folder in which the real command runs. */
export function useCli(settings = () => ({})) {
  const rig = {
    instance: undefined,
    clients: undefined,
    dir: "",
    environment: (env = {}) => cleanEnvironment({ HOME: rig.dir, TMPDIR: rig.dir, ...env }),
    argv: (args, state = rig.instance.stateDir) => [CLI, ...(state ? ["--state", state] : []), ...args],

    start(args, { env, input, state, cwd = rig.dir } = {}) {
      const child = spawn(process.execPath, rig.argv(args, state), { cwd, env: rig.environment(env) });
      child.stdin.on("error", () => undefined).end(input);
      return child;
    },

    async run(args, options = {}) {
      const child = rig.start(args, options);
      const [bytes, stderr, [code]] = await Promise.all([
        buffer(child.stdout),
        text(child.stderr),
        once(child, "close"),
      ]);
      return { code, stdout: bytes.toString(), stderr, bytes };
    },

    async json(args, options = {}) {
      const { code, stdout, stderr } = await rig.run([...args, "--json"], options);
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
      return JSON.parse(stdout);
    },

    /** Expects a failure of one line and nothing on standard output, and gives that line. */
    async failure(args, code, options = {}) {
      const result = await rig.run(args, options);
      expect({ code: result.code, stdout: result.stdout, stderr: result.stderr }).toEqual({
        code,
        stdout: "",
        stderr: expect.stringMatching(/^error: [^\n]+\n$/),
      });
      return result.stderr;
    },

    /** Stores a file without the command line, by default for the local user. */
    async store(name, body, key = rig.instance.clientKey) {
      const path = `/v1/artifacts?${new URLSearchParams({ name })}`;
      return (await (await rig.clients.as(key).raw(path, { method: "POST", body })).json()).assets[0];
    },
  };
  beforeAll(async () => {
    rig.instance = await startInstance({ settings: await settings() });
    rig.clients = clientsOf(rig.instance);
  });
  afterAll(() => rig.instance?.dispose());
  beforeEach(() => {
    rig.dir = mkdtempSync(join(tmpdir(), "artifact-registry-cli-"));
  });
  afterEach(() => rmSync(rig.dir, { recursive: true, force: true }));
  return rig;
}

/** A server on loopback until the test ends. `requests` is what it was sent. */
export async function startServer(handle) {
  const requests = [];
  const server = createServer((incoming, outgoing) => {
    requests.push({ method: incoming.method, url: incoming.url, headers: incoming.headers });
    handle(incoming, outgoing);
  });
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}

/** Stands between the command and the instance. `meddle` returns true for a request that it takes for itself. */
export function startRelay(instance, meddle = () => false) {
  return startServer((incoming, outgoing) => {
    if (meddle(incoming, outgoing)) return;
    const { method, headers } = incoming;
    const onward = request(instance.url + incoming.url, { method, headers, agent: false }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(onward.on("error", () => outgoing.destroy()));
  });
}
