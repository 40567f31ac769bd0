import { Hono } from "hono";
import { RegistryError } from "../contract/errors.ts";
import { forwardMcp } from "../user-object/stub.ts";
import type { AppEnv } from "./app-env.ts";
import { releasingJson } from "./arguments.ts";
import { discovery } from "./discovery.ts";
import { downloads } from "./downloads.ts";
import { errorResponse } from "./error-response.ts";
import { adminsOnly, allowedOriginsOnly, unlessInMaintenance, withServices } from "./guards.ts";
import { readiness } from "./health.ts";
import { connectorAt, MCP_PATHS } from "./mcp-paths.ts";
import { oauthRoutes } from "./oauth/routes.ts";
import { rest } from "./rest.ts";
import { signedIn } from "./sign-in.ts";
import { uploads } from "./uploads/url-routes.ts";

/** Every route but the console's. */
export function createApp(): Hono<AppEnv> {
  const app = new Hono<AppEnv>({ strict: false });

  // This only shows that the Worker runs, so it is registered before the settings are checked.
  app.get("/healthz", (c) => c.json({ status: "ok" }));

  app.use(withServices, unlessInMaintenance);
  app.route("/", downloads);
  app.route("/", uploads);
  app.route("/", discovery);
  app.route("/", oauthRoutes);
  // The document has no instance-specific data, so it is public.
  app.get("/openapi.json", async (c) => {
    const { OPENAPI_DOCUMENT } = await import("./openapi/document.ts");
    return c.body(OPENAPI_DOCUMENT, 200, { "Content-Type": "application/json", "Access-Control-Allow-Origin": "*" });
  });

  app.get("/readyz", readiness);
  // Links are not disallowed, so that fetchers that obey robots.txt can use them. They carry `noindex` instead.
  app.get("/robots.txt", (c) => c.text("User-agent: *\nDisallow: /console\n"));

  for (const path of MCP_PATHS)
    app.all(path, allowedOriginsOnly, signedIn, (c) => forwardMcp(c.var.context, c.req.raw));
  app.all("/mcp/:name", allowedOriginsOnly, signedIn, async (c) => {
    const name = connectorAt(c.req.path);
    return name ? (await import("./proxy/endpoint.ts")).serveConnector(c, name) : c.notFound();
  });

  app.use("/v1/*", allowedOriginsOnly, signedIn, releasingJson);
  app.use("/v1/admin/*", adminsOnly);
  app.route("/", rest);

  app.onError(errorResponse);
  app.notFound((c) =>
    errorResponse(
      new RegistryError(
        "not_found",
        `There is no such ${c.req.method} route. /openapi.json lists them; MCP is at /mcp.`,
      ),
      c,
    ),
  );
  return app;
}
