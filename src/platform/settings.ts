import * as z from "zod";
import { ACTIONS } from "../contract/actions.ts";
import { CENTURY_DAYS, GIB, MAX_LINK_TTL_SECONDS } from "../contract/limits.ts";
import { UNPRIVILEGED_SCOPES, USER_SCOPES } from "../contract/scopes.ts";
import { isHostEntry } from "./settings/allowed-hosts.ts";
import { parseFetchHost } from "./settings/fetch-hosts.ts";
import { type ApiKeySetting, apiSettingNames, type BaseUrlSetting, PROVIDERS } from "./settings/providers.ts";
import { REGION_NAMES } from "./settings/regions.ts";

/** Cloudflare's limit on a Durable Object's outgoing connections that await a response. Further ones silently queue. */
const WAITING_CONNECTIONS = 6;

const splitList = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

function wholeNumber(min: number, fallback: number, max = Number.MAX_SAFE_INTEGER) {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  const error = `must be a whole number ${range}`;
  return z
    .string()
    .regex(/^\d+(?:[,_]\d{3})*$/, error)
    .transform((text) => Number(text.replace(/[,_]/g, "")))
    .pipe(z.number().min(min, error).max(max, error))
    .default(fallback);
}

const anyHttpUrl = z.url({ protocol: /^https?$/, error: "must be an http:// or https:// URL", abort: true });

const apiUrl = anyHttpUrl.refine((text) => !/#|^[^?]*?\/\/[^/?]*@/.test(text), "must have no fragment or user name");

const httpUrl = anyHttpUrl
  .refine((text) => !/[?#]|\/\/[^/]*@/.test(text), "must have no query, fragment or user name")
  .transform((text) => text.replace(/\/+$/, ""));

const origin = httpUrl
  .refine((text) => new URL(text).pathname === "/", "must be an origin such as https://files.example.com, with no path")
  .transform((text) => new URL(text).origin);

const headerSafe = z.string().regex(/^[!-~]+$/, "must be ASCII without spaces");
const apiKey = z.string().regex(/^[\w+/=~-]{24,200}$/, "must be 24 to 200 letters, digits, - or _");

const webhookSecret = z
  .string()
  .regex(
    /^whsec_(?:[A-Za-z\d+/]{4}){8,}(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/,
    "must be whsec_ and the base64 of 24 or more random bytes",
  );

const providerSettings = Object.fromEntries(
  PROVIDERS.flatMap((provider): [string, z.ZodType][] => {
    if (!("api" in provider)) return [];
    const { key, baseUrl } = apiSettingNames(provider.name);
    return [
      [key, headerSafe.optional().describe(`Turns the \`${provider.name}\` provider on.`)],
      [baseUrl, apiUrl.default(provider.api.baseUrl).describe(provider.api.baseUrlHelp)],
    ];
  }),
) as Record<ApiKeySetting, z.ZodOptional<z.ZodString>> & Record<BaseUrlSetting, z.ZodDefault<typeof apiUrl>>;

/** Every setting, with the description that the manual shows. */
export const settingsSchema = z.object({
  PUBLIC_URL: origin.optional().describe("Origin of every link. Default: the request's origin."),
  LINK_SIGNING_KEYS: z
    .string({ error: "is required: one or more secrets of 32+ characters, separated by commas" })
    .transform((text) => text.split(",").flatMap((secret) => secret.trim() || []))
    .pipe(z.array(z.string().min(32, "needs 32 or more characters in each secret")).min(1, "holds no secret"))
    .describe("Secrets of 32+ characters, comma-separated. The first signs, all verify. Generated locally."),
  ADMIN_API_KEY: apiKey
    .optional()
    .describe(
      "Key with the user scopes and `admin` for the user `bootstrap-admin`, listed and revocable. Generated locally.",
    ),
  CLIENT_API_KEY: apiKey.optional().describe("The same without `admin`, for MCP clients. Generated locally."),
  LINK_TTL_SECONDS: wholeNumber(1, 1800).describe("Default life of a link. Unset, it is capped by the maximum."),
  LINK_MAX_TTL_SECONDS: wholeNumber(1, 3600, MAX_LINK_TTL_SECONDS).describe("Longest life of a link."),
  RETENTION_DAYS: wholeNumber(0, 0, CENTURY_DAYS).describe(
    "Days from when a file was last stored until it goes to the trash. 0 keeps it until someone removes it.",
  ),
  TEMPORARY_DAYS: wholeNumber(0, 30, CENTURY_DAYS).describe(
    "Days from a temporary file's last use until it goes to the trash. 0 leaves that to `RETENTION_DAYS`.",
  ),
  TRASH_DAYS: wholeNumber(1, 7, CENTURY_DAYS).describe("How long a trashed artifact can be restored."),
  AUDIT_RETENTION_DAYS: wholeNumber(0, 365, CENTURY_DAYS).describe(
    "How long events and link records are kept. 0 keeps for ever.",
  ),
  AUDIT_HOT_DAYS: z
    .string()
    .regex(/^(\d+\.?\d*|\.\d+)(e-\d+)?$/, "must be a number of days, such as 35 or 0.5")
    .transform(Number)
    .pipe(z.number().max(CENTURY_DAYS, `must be ${CENTURY_DAYS} at most`))
    .default(35)
    .describe("Sealed history older than this moves from D1 to the bucket. May be fractional. 0 keeps it in D1."),
  ENCRYPTION_KEY: z
    .string()
    .min(32, "needs 32 or more characters")
    .optional()
    .describe("Keeps connectors' headers readable when the signing keys are replaced. Generated locally."),
  AUDIT_SIGNING_KEY: z
    .string()
    .min(32, "needs 32 or more characters")
    .optional()
    .describe("Signs the audit log's segments, which are otherwise only chained. Generated locally."),
  WEBHOOK_URL: apiUrl.optional().describe("With `WEBHOOK_SECRET`, where the audit feed is posted."),
  WEBHOOK_SECRET: z
    .string()
    .transform(splitList)
    .pipe(z.array(webhookSecret).min(1, "holds no secret"))
    .optional()
    .describe("Standard Webhooks secrets, `whsec_…`, comma-separated. Each one signs every message."),
  WEBHOOK_AUTHORIZATION: z
    .string()
    .regex(/^[ -~]+$/, "must be one line of ASCII, such as Bearer and a token")
    .optional()
    .describe("The `Authorization` header of each message, such as `Bearer …`."),
  WEBHOOK_ACTIONS: z
    .string()
    .transform((text) => (text === "all" ? [...ACTIONS] : splitList(text.toLowerCase())))
    .pipe(z.array(z.enum(ACTIONS, `may hold only ${ACTIONS.join(", ")}`)).min(1, "names no action"))
    .optional()
    .describe("The actions that are posted, comma-separated. Default: all."),
  OAUTH_SERVER: z
    .stringbool({ error: "must be true or false" })
    .default(false)
    .describe("`true` makes the registry [its own OAuth server](oauth.md). Not with `OIDC_ISSUER`."),
  OIDC_ISSUER: httpUrl.optional().describe("With `OIDC_AUDIENCE`, turns JWT sign-in on."),
  OIDC_AUDIENCE: z.string().optional().describe("The `aud` that access tokens must carry."),
  OIDC_ADMIN_ROLE: z
    .string()
    .default("artifact-admin")
    .describe("Realm role, or role of the audience's client, that grants `admin`."),
  OIDC_ROLES_CLAIM: z
    .string()
    .refine((name) => name !== "scope" && name !== "scp", "must not be the scope, which a client chooses")
    .optional()
    .describe("A claim, or a dotted path, that lists the roles. Default: Keycloak's realm and client roles."),
  OIDC_SCOPE_CHALLENGE: z
    .stringbool({ error: "must be true or false" })
    .default(false)
    .describe("`true` answers a tool call whose access token lacks a scope with HTTP 403 and a challenge for it."),
  OIDC_DEFAULT_SCOPES: z
    .string()
    .transform((text) => (text === "none" ? [] : splitList(text)))
    .pipe(z.array(z.enum(UNPRIVILEGED_SCOPES, `may hold only ${UNPRIVILEGED_SCOPES.join(", ")}, or be none`)))
    .default([...USER_SCOPES])
    .describe("What a token gets whose `scope` names none of ours. `none` gives it nothing."),
  OIDC_CLIENT_ID: z.string().optional().describe("Client for signing in to the console."),
  OIDC_CLIENT_SECRET: z.string().optional().describe("That client's secret, unless it is a public client."),
  IMAGE_MODEL: z
    .string()
    .regex(/^[\w-]+\/\S+$/, "must be provider/model, such as openai/gpt-image-2.6-flare")
    .optional()
    .describe("`provider/model`. Default: the first configured provider's current model, else `builtin/placeholder`."),
  ...providerSettings,
  PROVIDER_TIMEOUT_SECONDS: wholeNumber(1, 300, 840).describe("Deadline of one provider call."),
  MAX_UPLOAD_BYTES: wholeNumber(1, 5 * GIB).describe("Largest artifact."),
  FETCH_URLS: z
    .stringbool({ error: "must be true or false" })
    .default(true)
    .describe("`false` turns off storing a file from a URL."),
  FETCH_ALLOWED_HOSTS: z
    .string()
    .transform((text) => splitList(text).map(parseFetchHost))
    .refine((hosts) => hosts.every(Boolean), "must list hosts such as files.internal or 10.0.0.5:8080")
    .transform((hosts) => hosts.filter((host) => host !== undefined))
    .optional()
    .describe("Private or plain-http hosts that may be fetched too: `name` (any port) or `name:port`."),
  USER_QUOTA_BYTES: wholeNumber(0, 10 * GIB).describe("Stored bytes per user. 0 turns the limit off."),
  USER_MAX_ARTIFACTS: wholeNumber(0, 100_000).describe("Artifacts per user. 0 turns the limit off."),
  USER_IMAGES_PER_DAY: wholeNumber(0, 500).describe("Generated images per user and UTC day. 0 turns the limit off."),
  USER_LINKS_PER_DAY: wholeNumber(0, 20_000).describe("Links per user and UTC day. 0 turns the limit off."),
  USER_CALLS_PER_MINUTE: wholeNumber(0, 1200).describe("Tool and REST calls per user. 0 turns the limit off."),
  USER_DATABASE_BYTES: wholeNumber(0, 1_200_000_000).describe(
    "What one user's records and recent history may take up in D1. 0 turns the limit off.",
  ),
  DATABASE_LIMIT_BYTES: wholeNumber(0, 9_000_000_000).describe(
    "Past this size of D1, new artifacts and links are refused, so that room to revoke remains. 0 turns the limit off.",
  ),
  USER_RUNNING_JOBS: wholeNumber(1, 4).describe(
    `Jobs of one user that call a provider at once. Cloudflare lets ${WAITING_CONNECTIONS} connections wait at once, so a higher value counts as ${WAITING_CONNECTIONS}.`,
  ),
  USER_QUEUED_JOBS: wholeNumber(0, 50).describe("Jobs of one user that may wait behind those."),
  MAINTENANCE: z
    .stringbool({ error: "must be true or false" })
    .default(false)
    .describe(
      "`true` closes the registry: all but `/healthz` and `admin evidence pull` answers 503, and only sealing runs in the background.",
    ),
  LOCATION_HINT: z
    .enum(REGION_NAMES, `must be one of ${REGION_NAMES.join(", ")}`)
    .optional()
    .describe("Where new Durable Objects are made. `deploy --region` sets it. Default: near their first caller."),
  ALLOWED_ORIGINS: z
    .string()
    .transform(splitList)
    .pipe(z.array(origin))
    .default([])
    .describe("Browser origins, besides the service's own, that may call `/mcp` and `/v1`."),
  ALLOWED_HOSTS: z
    .string()
    .transform((text) => splitList(text.toLowerCase()))
    .refine(
      (entries) => entries.every(isHostEntry),
      "must list hosts such as files.example.com, files.example.com:8443 or *.example.com",
    )
    .optional()
    .describe(
      "Hosts served, besides that of `PUBLIC_URL`: `name`, `name:port`, `*.name` or `*`. Behind a tunnel that sends `X-Forwarded-Proto: https`, links are https. Default: loopback names locally, any when deployed.",
    ),
});

export type Config = z.output<typeof settingsSchema>;
export type SettingName = keyof Config;
export const SETTING_NAMES = settingsSchema.keyof().options;

/** Names the settings at fault, never their values: some are secrets. */
export class ConfigError extends Error {}

export const TWO_ISSUERS =
  "OAUTH_SERVER and OIDC_ISSUER are both set, but clients can sign in at only one issuer: unset one of them";

function contradictions(config: Config): string[] {
  const needs = (name: SettingName, other: SettingName): string[] =>
    config[name] !== undefined && config[other] === undefined ? [`${name} is set, so ${other} must be too`] : [];
  return [
    ...needs("WEBHOOK_URL", "WEBHOOK_SECRET"),
    ...needs("WEBHOOK_SECRET", "WEBHOOK_URL"),
    ...needs("WEBHOOK_AUTHORIZATION", "WEBHOOK_URL"),
    ...(config.OAUTH_SERVER && config.OIDC_ISSUER !== undefined ? [TWO_ISSUERS] : []),
    ...needs("OIDC_ISSUER", "OIDC_AUDIENCE"),
    ...needs("OIDC_AUDIENCE", "OIDC_ISSUER"),
    ...needs("OIDC_CLIENT_ID", "OIDC_ISSUER"),
    ...needs("OIDC_CLIENT_SECRET", "OIDC_CLIENT_ID"),
    ...(config.LINK_TTL_SECONDS > config.LINK_MAX_TTL_SECONDS
      ? ["LINK_TTL_SECONDS must not be above LINK_MAX_TTL_SECONDS"]
      : []),
    ...(config.ADMIN_API_KEY !== undefined && config.ADMIN_API_KEY === config.CLIENT_API_KEY
      ? ["CLIENT_API_KEY must differ from ADMIN_API_KEY"]
      : []),
  ];
}

/** Reads the settings among `values`. An empty value counts as unset. */
export function parseConfig(values: Partial<Record<SettingName, unknown>>): Config {
  const given = Object.fromEntries(SETTING_NAMES.map((name) => [name, String(values[name] ?? "").trim() || undefined]));
  const parsed = settingsSchema.safeParse(given);
  if (!parsed.success) {
    throw new ConfigError(parsed.error.issues.map((issue) => `${String(issue.path[0])} ${issue.message}`).join("; "));
  }
  const config = parsed.data;
  if (given.LINK_TTL_SECONDS === undefined) {
    config.LINK_TTL_SECONDS = Math.min(config.LINK_TTL_SECONDS, config.LINK_MAX_TTL_SECONDS);
  }
  config.USER_RUNNING_JOBS = Math.min(config.USER_RUNNING_JOBS, WAITING_CONNECTIONS);
  const problems = contradictions(config);
  if (problems.length > 0) throw new ConfigError(problems.join("; "));
  return config;
}

/**
 * Reads only MAINTENANCE, for background work that must run even if other settings are invalid. An invalid value counts
 * as true.
 */
export const isInMaintenance = ({ MAINTENANCE }: { MAINTENANCE?: unknown }): boolean =>
  settingsSchema.shape.MAINTENANCE.safeParse(String(MAINTENANCE ?? "").trim() || undefined).data ?? true;

/** Reads only OAUTH_SERVER, for the commands that add its binding. */
export const isOAuthServer = ({ OAUTH_SERVER }: { OAUTH_SERVER?: string }): boolean =>
  settingsSchema.shape.OAUTH_SERVER.safeParse(OAUTH_SERVER?.trim()).data ?? false;
