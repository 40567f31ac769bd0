import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import type { FakeAccount } from "../support/fake-wrangler.ts";
import { cleanEnvironment } from "../support/instance.ts";

const NAME = "mcp-artifact-registry";
/** The variable that every deploy sets. */
const ALWAYS = { PUBLIC_NETWORK: "global" };
let dir: string;

const account = (): FakeAccount => JSON.parse(readFileSync(join(dir, "account.json"), "utf8"));
const change = (changes: Partial<FakeAccount>) =>
  writeFileSync(join(dir, "account.json"), JSON.stringify({ ...account(), calls: [], ...changes }));
const writes = () => account().calls.filter((call) => /create|apply|^deploy --message/.test(call));

function deploy(args: string[] = [], extra = {}) {
  const fake = { WRANGLER_SCRIPT: resolve("test/support/fake-wrangler.ts"), FAKE_ACCOUNT: join(dir, "account.json") };
  const env = cleanEnvironment({ ...fake, ...extra });
  const result = spawnSync(process.execPath, ["--", resolve("scripts/deploy.ts"), ...args], { cwd: dir, env });
  return { code: result.status, output: `${result.stdout}${result.stderr}` };
}

function envFile(text: string) {
  writeFileSync(join(dir, "production.env"), text);
  return ["--env-file", "production.env"];
}

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "deploy-test-"));
  const empty: FakeAccount = { code: "v1", databases: [], buckets: [], secrets: {}, versions: [], calls: [] };
  writeFileSync(join(dir, "account.json"), JSON.stringify(empty));
});
afterEach(() => rmSync(dir, { recursive: true, force: true }));

describe("deploy, against a stand-in for wrangler", () => {
  test("a first run creates, migrates, then deploys with new secrets that it saves and never prints", () => {
    writeFileSync(join(dir, ".env"), "OPENAI_API_KEY=only-for-this-machine");
    const { code, output } = deploy([], { GEMINI_API_KEY: "nor-this" });
    expect(code, output).toBe(0);
    expect(writes()).toEqual(["d1 create", "r2 bucket create", "d1 migrations apply DB --remote", "deploy --message"]);

    const { secrets, versions } = account();
    expect(Object.keys(secrets).sort()).toEqual([
      "ADMIN_API_KEY",
      "AUDIT_SIGNING_KEY",
      "CLIENT_API_KEY",
      "ENCRYPTION_KEY",
      "LINK_SIGNING_KEYS",
    ]);
    for (const secret of Object.values(secrets)) expect(output).not.toContain(secret);
    const saved = join(dir, ".state/deployed/created-database/admin-key");
    expect(readFileSync(saved, "utf8")).toBe(`${secrets.ADMIN_API_KEY}\n`);
    expect(statSync(saved).mode & 0o777).toBe(0o600);
    expect(versions[0].config).toMatchObject({ observability: { redact_query_string: true } });
    expect(versions[0].config).toMatchObject({ main: "worker/worker.js", no_bundle: true });
    expect(versions[0].config).not.toHaveProperty("ai");
    expect(versions[0].config.compatibility_flags).toContain("global_fetch_strictly_public");
  });

  test("the readers' Worker is deployed first, with no binding, secret or address", () => {
    deploy(["--domain", "files.example.com", "--ai", ...envFile("RETENTION_DAYS=7")]);
    const { readers, versions } = account();
    expect(versions[0].config.services).toEqual([{ binding: "READERS", service: `${NAME}-readers` }]);
    expect(readers[0].config).toMatchObject({ name: `${NAME}-readers`, workers_dev: false, preview_urls: false });
    expect(Object.keys(readers[0].config).join()).not.toMatch(/d1|r2|durable|vars|routes|services|\bai\b|images/);
  });

  test("--oauth makes a KV namespace and sets OAUTH_SERVER, which no plain deploy undoes, from any machine", () => {
    const live = () => account().versions.at(-1).config;
    const bound = [{ binding: "OAUTH_KV", id: `id-of-${NAME}-oauth` }];
    expect(deploy(["--oauth", "--dry-run"]).output).toContain(`the KV namespace ${NAME}-oauth`);
    const { code, output } = deploy(["--oauth"]);
    expect(code, output).toBe(0);
    expect(live()).toMatchObject({ vars: { OAUTH_SERVER: "true" }, kv_namespaces: bound });
    for (const args of [envFile("RETENTION_DAYS=7"), ["--state", "another-machine"]]) {
      deploy(args);
      expect([live().kv_namespaces, live().vars.OAUTH_SERVER]).toEqual([bound, undefined]);
    }
    expect([account().versions.length, account().namespaces]).toEqual([3, [`${NAME}-oauth`]]);

    const withIssuer = envFile("OIDC_ISSUER=https://issuer.example\nOIDC_AUDIENCE=registry");
    expect(deploy(withIssuer)).toEqual({ code: 1, output: expect.stringContaining("OIDC_ISSUER are both set") });
    expect(deploy(["--no-oauth", ...withIssuer]).code).toBe(0);
    expect(live().vars.OAUTH_SERVER).toBe("false");
    expect(deploy(["--oauth"]).output).toContain("OIDC_ISSUER are both set");
    expect(account().versions).toHaveLength(4);
  });

  test("a second run changes nothing, while new code or a new setting is deployed with the same secrets", () => {
    deploy();
    const first = account();
    expect(deploy().output).toContain("live already");
    expect({ ...account(), calls: [] }).toEqual({ ...first, calls: [] });

    change({ code: "v2" });
    deploy();
    deploy(envFile("RETENTION_DAYS=7"));
    expect(account().versions.map(({ config }) => config.vars)).toEqual([
      ALWAYS,
      ALWAYS,
      { ...ALWAYS, RETENTION_DAYS: "7" },
    ]);
    expect(account().secrets).toEqual(first.secrets);
  });

  test("adds only the missing secrets, and counts a provider key that the Worker already has", () => {
    const secrets = {
      LINK_SIGNING_KEYS: "old",
      AUDIT_SIGNING_KEY: "old",
      ENCRYPTION_KEY: "old",
      ADMIN_API_KEY: "old",
      CLIENT_API_KEY: "old",
      OPENAI_API_KEY: "old",
    };
    change({ secrets, versions: [{ message: "", config: {} }], databases: [{ name: NAME, uuid: "found" }] });
    const text = `LINK_SIGNING_KEYS=${"n".repeat(32)}\nGEMINI_API_KEY=new\nIMAGE_MODEL=openai/gpt-image-2.6-flare`;
    const { code, output } = deploy(envFile(text));
    expect(code, output).toBe(0);
    expect(output).toContain("LINK_SIGNING_KEYS is already a secret");
    expect(account().secrets).toEqual({ ...secrets, GEMINI_API_KEY: "new" });
    expect(account().versions[1].config.vars).toEqual({ ...ALWAYS, IMAGE_MODEL: "openai/gpt-image-2.6-flare" });
    expect(account().databases).toHaveLength(1);
  });

  test("a webhook's address and credentials are secrets, not variables", () => {
    const webhook = {
      WEBHOOK_URL: "https://receiver.example/hook",
      WEBHOOK_SECRET: `whsec_${"A".repeat(32)}`,
      WEBHOOK_AUTHORIZATION: "Bearer made-up",
    };
    const lines = Object.entries(webhook).map(([name, value]) => `${name}="${value}"`);
    const { code, output } = deploy(envFile(lines.join("\n")));
    expect(code, output).toBe(0);
    expect(account().secrets).toMatchObject(webhook);
    expect(account().versions[0].config.vars).toEqual(ALWAYS);
  });

  test("a secret that is changed in the env file is replaced, and an unchanged one does not undo a rotation", () => {
    const [leaked, fresh] = ["l", "f"].map((letter) => `ark_${letter.repeat(40)}`);
    deploy(envFile(`ADMIN_API_KEY=${leaked}\nOPENAI_API_KEY=first`));
    const before = account().secrets;
    change({ secrets: { ...before, OPENAI_API_KEY: "put by hand" } });
    deploy(envFile(""));
    const { output } = deploy(envFile(`ADMIN_API_KEY=${fresh}\nOPENAI_API_KEY=first`));
    expect(account().secrets).toEqual({ ...before, ADMIN_API_KEY: fresh, OPENAI_API_KEY: "put by hand" });
    expect(output + readFileSync(join(dir, ".state/deployed/created-database/last-deploy"))).not.toContain(fresh);
  });

  test("a variable that leaves the env file is unset, once, but not by a run without the file", () => {
    deploy(envFile("ALLOWED_ORIGINS=https://partner.example\nTRASH_DAYS=9"));
    deploy();
    deploy(envFile("TRASH_DAYS=9"));
    expect(deploy(envFile("TRASH_DAYS=9")).output).toContain("live already");
    const [, ...later] = account().versions.map(({ config }) => config.vars);
    expect(later).toEqual([ALWAYS, { ...ALWAYS, ALLOWED_ORIGINS: "", TRASH_DAYS: "9" }]);
  });

  test("the domain, the region and Workers AI stay until they are turned off", () => {
    deploy(["--ai", "--domain", "files.example.com", "--region", "weur"]);
    change({ code: "v2" });
    deploy();
    deploy(["--no-ai", "--no-domain"]);
    const [first, second, third] = account().versions.map(({ config }) => config);
    expect(second).toEqual(first);
    expect([third.ai, third.routes, third.placement]).toEqual([undefined, undefined, first.placement]);
    expect(third.vars).toEqual({ ...ALWAYS, PUBLIC_URL: "", LOCATION_HINT: "weur" });
  });

  test("--ai binds Workers AI, and --domain sets the route and the links' origin", () => {
    deploy(["--ai", "--domain", "https://Files.example.com/"]);
    expect(account().versions[0].config).toMatchObject({
      ai: { binding: "AI" },
      routes: [{ pattern: "files.example.com", custom_domain: true }],
      vars: { PUBLIC_URL: "https://files.example.com" },
    });
  });

  test("--domain says what it replaces before anything is done, in a dry run too", () => {
    expect(deploy(["--domain", "files.example.com", "--dry-run"]).output).toMatch(
      /DNS record.*files\.example\.com.*workers\.dev/s,
    );
  });

  test("--region puts everything in one place, and says what cannot move", () => {
    deploy(["--region", "weur"]);
    expect(account().locations).toEqual(["weur", "weur"]);
    expect(account().versions[0].config).toMatchObject({
      placement: { region: "aws:eu-west-3" },
      vars: { LOCATION_HINT: "weur" },
    });
    expect(deploy(["--region", "enam"]).output).toContain("stays where it was made");
    expect(deploy(["--region", "mars"])).toMatchObject({ code: 1, output: expect.stringContaining("wnam, enam") });
  });

  test("migrations that D1 cuts short are imported as files, which make the same database", () => {
    change({ cutsTriggers: true });
    const { code, output } = deploy();
    expect(code, output).toBe(0);
    const database = new DatabaseSync(":memory:");
    database.exec(`CREATE TABLE d1_migrations (name); ${readFileSync("migrations/0000_tables.sql", "utf8")}`);
    for (const text of account().imported) database.exec(text);
    const names = (source) =>
      database
        .prepare(`SELECT name FROM ${source}`)
        .all()
        .map(({ name }) => name);
    expect(names("d1_migrations")).toEqual(
      readdirSync("migrations")
        .filter((name) => name.endsWith(".sql"))
        .slice(1),
    );
    expect(names("sqlite_master WHERE type = 'trigger'")).toContain("usageOnInsert");
  });

  test.each(["secret list", "r2 bucket info", "d1 migrations"])("nothing goes live if %s fails", (failing) => {
    change({ failing });
    const { code, output } = deploy();
    expect(code).toBe(1);
    expect(output).toContain("Authentication error");
    expect(account()).toMatchObject({ versions: [], secrets: {} });
    expect(existsSync(join(dir, ".state"))).toBe(false);
  });

  test.each(["dev-url", "domain"] as const)("refuses a bucket that is public through its %s", (publicBy) => {
    change({ buckets: [NAME], publicBy });
    expect(deploy()).toMatchObject({ code: 1, output: expect.stringContaining("is public") });
    expect(account().versions).toEqual([]);
  });

  test("a bad setting stops it before any change", () => {
    expect(deploy(envFile("RETENTION_DAYS=soon"))).toMatchObject({
      code: 1,
      output: expect.stringContaining("error: RETENTION_DAYS must be"),
    });
    expect(writes()).toEqual([]);
  });

  test.each([
    ["-- --dry-run", ["--dry-run"], {}],
    ["--dry-run, which npm keeps for itself,", [], { npm_config_dry_run: "true" }],
  ])("%s prints the steps and only builds", (_name, args, env) => {
    const { code, output } = deploy(args, env);
    expect(code).toBe(0);
    expect(output).toMatch(/Bundle size: 1 KiB[\s\S]*Apply pending migrations[\s\S]*Deploy the Worker/);
    expect(account().calls).toEqual(["deploy --dry-run", "readers deploy --dry-run"]);
  });
});
