import type { Reach } from "../registry/artifacts/access.ts";

export const PATHS = {
  gallery: "/console",
  shared: "/console/shared",
  upload: "/console/upload",
  trash: "/console/trash",
  zip: "/console/zip",
  keys: "/console/keys",
  signIn: "/console/sign-in",
  oidc: "/console/sign-in/oidc",
  callback: "/console/callback",
  signOut: "/console/sign-out",
  opening: "/console/opening",
  consent: "/console/authorize",
  overview: "/console/admin",
  trace: "/console/admin/trace",
  allArtifacts: "/console/admin/artifacts",
  users: "/console/admin/users",
  // A user's id is any text, ".." too, so it goes in the query.
  user: "/console/admin/user",
  allKeys: "/console/admin/keys",
  connectors: "/console/admin/connectors",
  audit: "/console/admin/audit",
  export: "/console/admin/audit/export",
  evidence: "/console/admin/evidence",
  bulk: "/console/admin/revocations",
} as const;

/** Where clients' programs call the registry's own OAuth server. */
export const OAUTH_PATHS = {
  metadata: "/.well-known/oauth-authorization-server",
  register: "/oauth/register",
  token: "/oauth/token",
} as const;

export const ARTIFACTS_PATH: Record<Reach, string> = { own: "/console/artifacts", any: PATHS.allArtifacts };
export const GALLERY_PATH: Record<Reach, string> = { own: PATHS.gallery, any: PATHS.allArtifacts };

export const artifactPath = (reach: Reach, id: string): string => `${ARTIFACTS_PATH[reach]}/${encodeURIComponent(id)}`;

export function withQuery(path: string, values: Record<string, string | undefined>): string {
  const query = new URLSearchParams(Object.entries(values).filter((entry): entry is [string, string] => !!entry[1]));
  return query.size > 0 ? `${path}?${query}` : path;
}

export const comparePath = (reach: Reach, id: string, otherId: string): string =>
  withQuery(`${artifactPath(reach, id)}/compare`, { with: otherId });

export const LARGEST_USERS_PATH = `${PATHS.users}?largest=true`;
export const userPath = (id: string): string => withQuery(PATHS.user, { id });
export const connectorPath = (name: string): string => `${PATHS.connectors}/${name}`;
export const tracePath = (id: string): string => withQuery(PATHS.trace, { id });

/** Whether a path of the console answers with a file, and not with a page. */
export const leadsToFile = (path: string): boolean =>
  /^\/console\/a\/|^[^?]*\/(content|document|export)(\?|$)/.test(path);

export const leadsToConsent = (path: string | undefined): boolean => path?.split("?")[0] === PATHS.consent;

const MAX_RETURN_CHARS = 1500;
/** An OAuth request is long, and never has to fit in the cookie of a single sign-on. */
const MAX_CONSENT_CHARS = 6000;
const NO_PLACE_TO_RETURN = /^\/console\/(sign-in|sign-out|callback|opening)/;

/** Where to go after signing in: always a path within the console, whatever was asked for. */
export function returnPath(asked: string | undefined): string {
  const base = "https://console.invalid";
  const url = URL.parse(asked ?? "", base);
  if (url?.origin !== base || !/^\/console(\/|$)/.test(url.pathname) || NO_PLACE_TO_RETURN.test(url.pathname)) {
    return PATHS.gallery;
  }
  const path = url.pathname + url.search;
  return path.length <= (leadsToConsent(path) ? MAX_CONSENT_CHARS : MAX_RETURN_CHARS) ? path : PATHS.gallery;
}
