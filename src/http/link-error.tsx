import type { ErrorCode, RegistryError } from "../contract/errors.ts";
import { isRenewable } from "../registry/links/renewable.ts";
import { PLAIN_POLICY, PlainFrame } from "../ui/document.tsx";
import { Icon, type IconName } from "../ui/icons.tsx";
import { LinkButton } from "../ui/link-button.tsx";
import { artifactPath, PATHS, withQuery } from "../ui/paths.ts";
import type { Http } from "./app-env.ts";
import { LINK_HEADERS } from "./content-response.ts";
import { errorBody, errorHeaders, reportError } from "./error-response.ts";

type Explanation = [icon: IconName, heading: string, advice: string];

const EXPLANATIONS: Partial<Record<ErrorCode, Explanation>> = {
  artifact_url_expired: ["clock", "This link has expired", "Ask whoever sent it for a new one."],
  artifact_revoked: ["ban", "This link was revoked", "It will not work again. Ask whoever sent it."],
  artifact_forbidden: ["alert", "This link is not valid", "Check that it was copied whole."],
  artifact_not_found: ["trash", "This file is gone", "Ask whoever sent the link."],
};
const OTHERWISE: Explanation = ["alert", "This link cannot be served now", "Try again in a moment."];

const WITHDRAWN: Explanation = [
  "ban",
  "This link was withdrawn",
  "It takes no file. Ask whoever sent it for a new one.",
];
const UPLOAD_EXPLANATIONS: typeof EXPLANATIONS = {
  ...EXPLANATIONS,
  artifact_not_found: WITHDRAWN,
  artifact_revoked: WITHDRAWN,
};

const GONE_TOO: Explanation = [
  "clock",
  "This link has expired",
  "Its file is no longer available, so it cannot be renewed.",
];

async function page({ code, message }: RegistryError, c: Http): Promise<string> {
  const isUpload = c.req.path.startsWith("/uploads/");
  const expiredId =
    code === "artifact_url_expired" && c.req.path.startsWith("/artifacts/") ? c.req.param("id") : undefined;
  const isGone = expiredId !== undefined && !(await isRenewable(c.var.services, expiredId).catch(() => true));
  const isExpiredZip = code === "artifact_url_expired" && c.req.path.startsWith("/zips/");
  const renewal = isExpiredZip
    ? withQuery(PATHS.zip, { id: c.req.param("id") })
    : expiredId !== undefined && !isGone && artifactPath("own", expiredId);
  const [icon, heading, advice] = isGone
    ? GONE_TOO
    : ((isUpload ? UPLOAD_EXPLANATIONS : EXPLANATIONS)[code] ?? OTHERWISE);
  const document = (
    <PlainFrame title={heading}>
      <div class="card refusal">
        <Icon name={icon} />
        <h1>{heading}</h1>
        <p>{advice}</p>
        {renewal && <p class="muted">{isExpiredZip ? "Did you make this zip?" : "Is the file yours?"}</p>}
        {renewal && (
          <LinkButton href={renewal} look="primary">
            Sign in to get a fresh link
          </LinkButton>
        )}
      </div>
      <details class="hint">
        <summary>For programs</summary>
        <code>{code}</code>
        {/* An agent that browses to a download can renew it. An upload page is for people. */}
        {!isUpload && !isGone && `: ${message}`}
      </details>
    </PlainFrame>
  );
  return `<!doctype html>${document}`;
}

/** The refusal of a download or upload URL: JSON, or the same as a small page for a browser. */
export async function linkErrorResponse(caught: unknown, c: Http): Promise<Response> {
  const error = reportError(c, caught);
  const headers = errorHeaders(c, error);
  for (const [name, value] of Object.entries(LINK_HEADERS)) headers.set(name, value);
  const init = { status: error.status, headers };
  if (!c.req.header("Accept")?.includes("text/html")) return Response.json(errorBody(error), init);
  headers.set("Content-Type", "text/html; charset=utf-8");
  headers.set("Content-Security-Policy", `default-src 'none'; ${PLAIN_POLICY}`);
  return new Response(await page(error, c), init);
}
