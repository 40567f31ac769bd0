// A stand-in for wrangler with an account kept in the JSON file $FAKE_ACCOUNT. It words its answers as wrangler 4 does.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export interface FakeAccount {
  /** The text of the bundle that it builds. */
  code: string;
  databases: { name: string; uuid: string }[];
  buckets: string[];
  /** The titles of its KV namespaces. */
  namespaces?: string[];
  publicBy?: "dev-url" | "domain";
  secrets: Record<string, string>;
  versions: { message: string; config: Record<string, unknown> }[];
  /** Those of the readers' Worker, whose calls are noted as "readers COMMAND". */
  readers?: FakeAccount["versions"];
  /** A command that starts with this fails. */
  failing?: string;
  /** `migrations apply` stops at the first trigger, as is reported of remote D1. */
  cutsTriggers?: boolean;
  /** The files that `d1 execute` imported. */
  imported?: string[];
  /** Where each database and bucket was asked to be. */
  locations?: string[];
  calls: string[];
}

const file = String(process.env.FAKE_ACCOUNT);
const account: FakeAccount = JSON.parse(readFileSync(file, "utf8"));
const args = process.argv.slice(2);
const option = (name: string): string => args[args.indexOf(name) + 1] ?? "";
const config = JSON.parse(readFileSync(option("--config"), "utf8"));

const isReaders = config.name.endsWith("-readers");
const versions = (isReaders ? account.readers : account.versions) ?? [];

function refuse(message: string): never {
  throw new Error(message);
}

/** Variables outlive a deploy, as with `keep_vars`. Other bindings do not. */
function viewOf(index: number): unknown {
  const vars = Object.assign({}, ...versions.slice(0, index + 1).map((version) => version.config.vars));
  const namespaces = (versions[index]?.config.kv_namespaces ?? []) as { binding: string; id: string }[];
  const bindings = [
    ...Object.entries(vars).map(([name, text]) => ({ name, type: "plain_text", text })),
    ...namespaces.map(({ binding, id }) => ({ name: binding, type: "kv_namespace", namespace_id: id })),
  ];
  return { annotations: { "workers/message": versions[index]?.message }, resources: { bindings } };
}

const commands: Record<string, () => unknown> = {
  "deploy --dry-run": () => {
    mkdirSync(option("--outdir"));
    writeFileSync(join(option("--outdir"), "index.js"), account.code);
  },
  "secret list": () =>
    versions.length > 0
      ? Object.keys(account.secrets).map((name) => ({ name, type: "secret_text" }))
      : refuse(`Worker "${config.name}" not found.`),
  "d1 list": () => account.databases,
  "d1 create": () => account.databases.push({ name: option("create"), uuid: "created-database" }),
  "d1 execute DB --remote --command": () => [{ results: [{ name: "0000_tables.sql" }] }],
  "d1 execute DB --remote --file": () => {
    account.imported = [...(account.imported ?? []), readFileSync(option("--file"), "utf8")];
  },
  "d1 migrations apply DB --remote": () =>
    (account.cutsTriggers && refuse("incomplete input: SQLITE_ERROR [code: 7500]")) ||
    account.databases.some(({ uuid }) => uuid === config.d1_databases[0].database_id) ||
    refuse("No such database."),
  "r2 bucket info": () =>
    account.buckets.includes(option("info")) || refuse("The specified bucket does not exist. [code: 10006]"),
  "r2 bucket create": () => account.buckets.push(option("create")),
  "r2 bucket dev-url get": () =>
    account.publicBy === "dev-url" ? "Public access is enabled." : "Public access via the r2.dev URL is disabled.",
  "r2 bucket domain list": () =>
    account.publicBy === "domain" ? "enabled:  Yes" : "There are no custom domains connected to this bucket.",
  "deployments status": () => ({ versions: [{ version_id: String(versions.length - 1), percentage: 100 }] }),
  "versions view": () => viewOf(Number(option("view"))),
  "kv namespace list": () => (account.namespaces ?? []).map((title) => ({ id: `id-of-${title}`, title })),
  "kv namespace create": () => {
    account.namespaces = [...(account.namespaces ?? []), option("create")];
  },
  "triggers deploy": () => "Deployed triggers",
  "deploy --message": () => {
    if (args.includes("--secrets-file")) {
      Object.assign(account.secrets, JSON.parse(readFileSync(option("--secrets-file"), "utf8")));
    }
    if (config.services && !account.readers) refuse("The bound Worker was not found. [code: 10143]");
    account[isReaders ? "readers" : "versions"] = [...versions, { message: option("--message"), config }];
  },
};

try {
  const [name, command] = Object.entries(commands).find(([start]) => args.join(" ").startsWith(start)) ?? [];
  if (!name || !command) refuse(`Unknown arguments: ${args.join(" ")}`);
  account.calls.push(isReaders ? `readers ${name}` : name);
  if (args.includes("--location")) account.locations = [...(account.locations ?? []), option("--location")];
  if (account.failing && name.startsWith(account.failing)) refuse("Authentication error [code: 10000]");
  const answer = command();
  console.log(typeof answer === "object" ? JSON.stringify(answer, null, 2) : answer);
} catch (error) {
  console.error(String(error));
  process.exitCode = 1;
}
writeFileSync(file, JSON.stringify(account));
