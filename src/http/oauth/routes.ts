import { Hono } from "hono";
import { cors } from "hono/cors";
import { OAUTH_PATHS } from "../../ui/paths.ts";
import type { AppEnv } from "../app-env.ts";
import { reportError } from "../error-response.ts";

/** Any origin may call these, since they read no cookie. The OAuth library is loaded by the first call. */
export const oauthRoutes = new Hono<AppEnv>();

for (const path of [OAUTH_PATHS.register, OAUTH_PATHS.token]) {
  oauthRoutes.all(
    path,
    async (c, next) => (c.var.services.config.OAUTH_SERVER ? next() : c.notFound()),
    cors({ exposeHeaders: ["Retry-After", "WWW-Authenticate"] }),
    async (c) => {
      const { answerClient, oauthError } = await import("./endpoints.ts");
      try {
        return await answerClient(c);
      } catch (error) {
        return oauthError(reportError(c, error));
      }
    },
  );
}
