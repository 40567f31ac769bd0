import { Hono, type MiddlewareHandler } from "hono";
import { RegistryError } from "../contract/errors.ts";
import { MIB } from "../contract/limits.ts";
import { adminsOnly } from "../http/guards.ts";
import { leadsToConsent, PATHS } from "../ui/paths.ts";
import { ASSETS } from "./assets.ts";
import { addByteRoutes } from "./bytes.ts";
import { postedValues, withForm } from "./forms.ts";
import { addPage } from "./page.tsx";
import { allArtifactsPage } from "./pages/admin/all-artifacts.tsx";
import { allKeysPage } from "./pages/admin/all-keys.tsx";
import { auditPage, exportAudit } from "./pages/admin/audit.tsx";
import { bulkPage } from "./pages/admin/bulk.tsx";
import { connectorPage, connectorsPage } from "./pages/admin/connectors.tsx";
import { evidencePage } from "./pages/admin/evidence.tsx";
import { overviewPage } from "./pages/admin/overview.tsx";
import { tracePage } from "./pages/admin/trace.tsx";
import { userPage } from "./pages/admin/user.tsx";
import { usersPage } from "./pages/admin/users.tsx";
import { artifactPage } from "./pages/artifact.tsx";
import { comparePage } from "./pages/compare.tsx";
import { consentPage, ifConsentIsPossible } from "./pages/consent.tsx";
import { showError } from "./pages/error.tsx";
import { galleryPage } from "./pages/gallery.tsx";
import { keysPage } from "./pages/keys.tsx";
import { showOpening } from "./pages/opening.tsx";
import { sharedPage } from "./pages/shared.tsx";
import { addSignIn } from "./pages/sign-in.tsx";
import { trashPage } from "./pages/trash.tsx";
import { MAX_PLAIN_UPLOAD_BYTES, uploadPage } from "./pages/upload.tsx";
import { zipPage } from "./pages/zip.tsx";
import { byCredentialOrCookie, openPermalink } from "./permalink.ts";
import { endSession, signedInByCookie } from "./sign-in/session.ts";
import type { ConsoleEnv, Visit } from "./visit.ts";

/** A route may set one of these itself. */
const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; connect-src 'self'; " +
    "object-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  "Cache-Control": "no-store",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  // Looking up the host of a link in a file would tell its author that the file was opened.
  "X-DNS-Prefetch-Control": "off",
  "X-Robots-Tag": "noindex",
};

/** A client may open the sign-in in a pop-up, which has to find its opener again when it is back at the client's site. */
const ON_THE_WAY_TO_CONSENT = { ...HEADERS, "Cross-Origin-Opener-Policy": "unsafe-none" };

/** There is no `form-action`: browsers apply it to the redirect to the client, and to each one that the client adds. */
const AT_CONSENT = {
  ...ON_THE_WAY_TO_CONSENT,
  "Content-Security-Policy":
    "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'",
  "X-Frame-Options": "DENY",
};

function headersFor(c: Visit): Record<string, string> {
  if (c.req.path === PATHS.consent) return AT_CONSENT;
  if (c.req.path !== PATHS.signIn) return HEADERS;
  return leadsToConsent(c.var.posted ? postedValues(c).next : c.req.query("next")) ? ON_THE_WAY_TO_CONSENT : HEADERS;
}

const withHeaders: MiddlewareHandler<ConsoleEnv> = async (c, next) => {
  await next();
  for (const [name, value] of Object.entries(headersFor(c)))
    if (!c.res.headers.has(name)) c.res.headers.set(name, value);
};

/** The ids of a selection of all matches, and its Undo. */
const MAX_SELECTION_BYTES = 2 * MIB;

const LARGE_FORMS: Record<string, number> = {
  [PATHS.upload]: MAX_PLAIN_UPLOAD_BYTES,
  [PATHS.gallery]: MAX_SELECTION_BYTES,
  [PATHS.shared]: MAX_SELECTION_BYTES,
  [PATHS.trash]: MAX_SELECTION_BYTES,
};

const ownFormsOnly: MiddlewareHandler<ConsoleEnv> = (c, next) =>
  c.req.method === "GET" || c.req.method === "HEAD" ? next() : withForm(c, c.var.csrf, next, LARGE_FORMS[c.req.path]);

export const webConsole = new Hono<ConsoleEnv>();

webConsole.onError(showError);
webConsole.get("/", (c) => c.redirect(PATHS.gallery));
webConsole.use("/console/*", withHeaders);
webConsole.get("/a/:id", withHeaders, byCredentialOrCookie, openPermalink);

for (const { path, type, text } of Object.values(ASSETS)) {
  const headers = { "Content-Type": type, "Cache-Control": "public, max-age=31536000, immutable" };
  webConsole.get(path, () => new Response(text, { headers }));
}
addSignIn(webConsole);
webConsole.post(PATHS.signOut, endSession);
webConsole.use(PATHS.consent, ifConsentIsPossible);

// Every route below goes through these three.
webConsole.use("/console/*", signedInByCookie);
webConsole.use("/console/admin/*", adminsOnly);
webConsole.use("/console/*", ownFormsOnly);

webConsole.get(PATHS.opening, showOpening);
for (const reach of ["own", "any"] as const) {
  addPage(webConsole, artifactPage(reach));
  addPage(webConsole, comparePage(reach));
  addByteRoutes(webConsole, reach);
}
for (const page of [
  galleryPage,
  allArtifactsPage,
  uploadPage,
  sharedPage,
  trashPage,
  zipPage,
  keysPage,
  consentPage,
  overviewPage,
  tracePage,
  usersPage,
  userPage,
  allKeysPage,
  connectorsPage,
  connectorPage,
  auditPage,
  evidencePage,
  bulkPage,
]) {
  addPage(webConsole, page);
}
webConsole.get("/console/a/:id", openPermalink);
webConsole.get(PATHS.export, exportAudit);
webConsole.all("/console/*", () => {
  throw new RegistryError("not_found", "The console has no such page.");
});
