import { CliError, codeOf, messageOf } from "../cli-error.ts";
import { getPublicJson } from "../client/api.ts";
import { attempt, type Check, check, passed } from "./check.ts";

export interface Readiness {
  version: string;
  features: {
    oidc: boolean;
    oauthServer?: boolean;
    consoleSignIn: boolean;
    previews: boolean;
    signedAudit?: boolean;
    webhook?: boolean;
  };
  /** The database is nearly full, or full. */
  warning?: string;
}

interface IssuerMetadata {
  issuer: string;
  code_challenge_methods_supported?: string[];
  registration_endpoint?: string;
  client_id_metadata_document_supported?: boolean;
}

function notReady(message: string): Check {
  const failed = (name: string, fix: string): Check => check("failed", name, message, fix);
  if (/takes no writes/.test(message))
    return failed("storage", "Free disk space locally. On Cloudflare, see `npm run wrangler -- d1 info DB`.");
  if (/migration/i.test(message)) return failed("migrations", "Run `npm run deploy`, or restart a local instance.");
  if (/settings? /i.test(message)) return failed("settings", "Correct the setting, then deploy or start again.");
  if (/OAUTH_KV/.test(message)) return failed("bindings", "Run `npm run deploy -- --oauth`.");
  return failed("bindings", "Compare the Worker's bindings with wrangler.jsonc, and run `npm run deploy`.");
}

function feature(name: string, isOn: boolean, whenOn: string, whenOff: string): Check {
  return isOn ? passed(name, whenOn) : check("off", name, whenOff);
}

function storage(warning: string | undefined): Check {
  if (!warning) return passed("storage", "D1 and R2 take writes, and the database is not near its limit");
  const fix = "Delete artifacts, or lower AUDIT_HOT_DAYS. docs/scale.md says what takes the room.";
  return check("note", "storage", warning, fix);
}

/** /readyz checks the settings, bindings and migrations from inside. Throws if the URL is not a registry. */
export async function checkInstance(url: string): Promise<{ checks: Check[]; readiness?: Readiness }> {
  let readiness: Readiness;
  try {
    readiness = await getPublicJson<Readiness>(`${url}/readyz`);
  } catch (error) {
    if (codeOf(error) === "unavailable") return { checks: [notReady(messageOf(error))] };
    throw error;
  }
  const { version, features, warning } = readiness;
  if (!features) throw new CliError(`${url} answers, but not as a registry does; check --url`);
  const checks = [
    passed("settings", `version ${version} at ${url} accepts its settings`),
    passed("bindings", "D1 and R2 answer, and the Durable Objects are bound"),
    passed("migrations", "all are applied"),
    storage(warning),
    feature("previews", features.previews, "the IMAGES binding is there", "there is no IMAGES binding"),
    feature("console sign-in", features.consoleSignIn, "OIDC_CLIENT_ID is set", "the console takes API keys only"),
  ];
  return { checks, readiness };
}

const ISSUER_FIX =
  "Set OIDC_ISSUER to the realm's address (https://HOST/realms/NAME), exactly as its .well-known/openid-configuration " +
  "gives it, and make sure that the Worker can reach it.";
const OWN_ISSUER_FIX = "Serve the registry at an https address, and set PUBLIC_URL to it.";

/**
 * Follows discovery as an MCP client does. The Worker fetches the issuer's metadata, so this tests that the Worker can
 * reach it.
 */
export async function checkIssuer(
  url: string,
  { oidc, oauthServer }: Readiness["features"],
): Promise<{ checks: Check[]; issuer?: string }> {
  if (!oidc && !oauthServer) {
    return { checks: [check("off", "issuer", "neither OAUTH_SERVER nor OIDC_ISSUER is set: API keys only")] };
  }
  const notes: Check[] = [];
  let issuer: string | undefined;
  const discover = async (): Promise<string> => {
    const { resource } = await getPublicJson<{ resource: string }>(`${url}/.well-known/oauth-protected-resource/mcp`);
    const metadata = await getPublicJson<IssuerMetadata>(`${url}/.well-known/oauth-authorization-server`);
    issuer = metadata.issuer;
    const remark = (detail: string, fix: string): unknown => notes.push(check("note", "issuer", detail, fix));
    if (resource !== `${url}/mcp`) {
      remark(`the registry calls itself ${resource}`, "Give clients that address, or change PUBLIC_URL.");
    }
    if (!metadata.code_challenge_methods_supported?.includes("S256")) {
      remark("it does not advertise PKCE with S256", "MCP clients refuse such an issuer. Keycloak advertises it.");
    }
    if (!metadata.registration_endpoint) {
      remark("clients can't register themselves", "Give each MCP client the id of a client that you made for it.");
    }
    if (!oauthServer) return `the Worker read the metadata and keys of ${issuer}`;
    const ways = metadata.client_id_metadata_document_supported ? "register, or name a metadata document" : "register";
    return `the registry is its own OAuth server, at ${issuer}, where clients can ${ways}`;
  };
  return { checks: [await attempt("issuer", discover, oauthServer ? OWN_ISSUER_FIX : ISSUER_FIX), ...notes], issuer };
}
