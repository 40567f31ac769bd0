import * as z from "zod";
import { CliError } from "../../src/cli/cli-error.ts";
import type { Region } from "../../src/platform/settings/regions.ts";
import type { Wrangler } from "./wrangler.ts";

const databases = z.array(z.object({ name: z.string(), uuid: z.string() }));
const secrets = z.array(z.object({ name: z.string() }));
const deployment = z.object({ versions: z.array(z.object({ version_id: z.string() })) });
const binding = z.object({
  name: z.string(),
  type: z.string(),
  text: z.string().optional(),
  namespace_id: z.string().optional(),
});
const version = z.object({
  annotations: z.object({ "workers/message": z.string().optional() }).optional(),
  resources: z.object({ bindings: z.array(binding) }),
});

export type Binding = z.output<typeof binding>;

export function parse<Shape>(schema: z.ZodType<Shape>, output: string): Shape {
  try {
    // A notice, such as the one about a proxy, may come first.
    return schema.parse(JSON.parse(output.slice(output.search(/^[[{]/m))));
  } catch {
    throw new CliError(`wrangler's answer was not understood:\n${output}`);
  }
}

/**
 * The names of the Worker's secrets, or undefined if there is no such Worker yet. No other failure may pass for
 * "none": that would replace the signing secret and kill every link.
 */
export function listSecrets(wrangler: Wrangler): string[] | undefined {
  const output = wrangler.find(["secret", "list", "--format", "json"], /Worker "[^"]+" not found/);
  return output === undefined ? undefined : parse(secrets, output).map((secret) => secret.name);
}

const locatedIn = (region: Region | undefined): string[] => (region ? ["--location", region] : []);

function noteStaysPut(region: Region | undefined): void {
  if (region) console.log("   It exists already, and stays where it was made: Cloudflare cannot move it.");
}

export const findDatabase = (wrangler: Wrangler, name: string): string | undefined =>
  parse(databases, wrangler.read(["d1", "list", "--json"])).find((database) => database.name === name)?.uuid;

/** Returns the database's id. */
export function ensureDatabase(wrangler: Wrangler, name: string, region?: Region): string {
  const existing = findDatabase(wrangler, name);
  if (existing) {
    noteStaysPut(region);
    return existing;
  }
  wrangler.read(["d1", "create", name, ...locatedIn(region)]);
  const created = findDatabase(wrangler, name);
  if (!created) throw new CliError(`the database ${name} was created but is not listed yet; deploy again`);
  console.log("   Created.");
  return created;
}

export function ensurePrivateBucket(wrangler: Wrangler, name: string, region?: Region): void {
  if (wrangler.find(["r2", "bucket", "info", name, "--json"], /code: 10006/) === undefined) {
    wrangler.read(["r2", "bucket", "create", name, ...locatedIn(region)]);
    console.log("   Created.");
    return;
  }
  noteStaysPut(region);
  const isPublic = `the bucket ${name} is public, so its files could be read without a link`;
  if (!wrangler.read(["r2", "bucket", "dev-url", "get", name]).includes("is disabled")) {
    throw new CliError(`${isPublic}. Run: npm run wrangler -- r2 bucket dev-url disable ${name}`);
  }
  if (/enabled:\s+Yes/.test(wrangler.read(["r2", "bucket", "domain", "list", name]))) {
    throw new CliError(`${isPublic}. Remove its custom domain with: npm run wrangler -- r2 bucket domain remove`);
  }
}

/** The versions that serve traffic. There are two during a gradual deployment. */
function liveVersions(wrangler: Wrangler): z.output<typeof version>[] {
  const status = wrangler.find(["deployments", "status", "--json"], /has no deployments/);
  const live = status === undefined ? [] : parse(deployment, status).versions;
  return live.map(({ version_id }) => parse(version, wrangler.read(["versions", "view", version_id, "--json"])));
}

/** The message of the version that serves all traffic, if one does. */
export function liveMessage(wrangler: Wrangler): string | undefined {
  const [live, other] = liveVersions(wrangler);
  return other ? undefined : live?.annotations?.["workers/message"];
}

/** The live Worker's variables, secrets and other bindings. */
export const liveBindings = (wrangler: Wrangler): Binding[] =>
  liveVersions(wrangler).flatMap(({ resources }) => resources.bindings);
