import type { ErrorCode, RegistryError } from "../errors.ts";
import type { Http } from "./app-env.ts";
import { LINK_HEADERS } from "./content-response.ts";
import { errorBody, errorHeaders, reportError } from "./error-response.ts";

const HEADINGS: Partial<Record<ErrorCode, string>> = {
  artifact_url_expired: "This link has expired",
  artifact_revoked: "This link was revoked",
  artifact_forbidden: "This link is not valid",
  artifact_not_found: "This file is gone",
};

const STYLE =
  ":root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:34rem;margin:18vh auto;padding:0 1.25rem;overflow-wrap:anywhere}";

function page({ code, message }: RegistryError, artifactId: string | undefined): string {
  const heading = HEADINGS[code] ?? "This file cannot be served now";
  const document = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{heading}</title>
        <style>{STYLE}</style>
      </head>
      <body>
        <main>
          <h1>{heading}</h1>
          <p>{message}</p>
          {code === "artifact_url_expired" && artifactId && (
            <p>
              Is it yours?{" "}
              <a href={`/console/artifacts/${encodeURIComponent(artifactId)}`}>Sign in to get a fresh link</a>.
            </p>
          )}
          <p>
            <code>{code}</code>
          </p>
        </main>
      </body>
    </html>
  );
  return `<!doctype html>${document}`;
}

/** The refusal of a download or upload URL: JSON, or the same as a small page for a browser. */
export function linkErrorResponse(caught: unknown, c: Http): Response {
  const error = reportError(c, caught);
  const headers = errorHeaders(c, error);
  for (const [name, value] of Object.entries(LINK_HEADERS)) headers.set(name, value);
  const init = { status: error.status, headers };
  if (!c.req.header("Accept")?.includes("text/html")) return Response.json(errorBody(error), init);
  headers.set("Content-Type", "text/html; charset=utf-8");
  headers.set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'");
  return new Response(page(error, c.req.param("id")), init);
}
