import type { Context as HonoContext } from "hono";
import type { Context, Services } from "../context.ts";
import type { Env } from "../env.ts";

export interface AppEnv {
  Bindings: Env;
  Variables: {
    requestId: string;
    services: Services;
    /** Set once the request's credential has been checked. */
    context: Context;
  };
}

export type Http = HonoContext<AppEnv>;
