import { createServices } from "./context.ts";
import type { Env } from "./env.ts";
import { app } from "./http/app.ts";
import { newId } from "./ids.ts";
import { log } from "./log.ts";
import { registerBootstrapKeys } from "./registry/keys/bootstrap.ts";
import { sweep } from "./registry/sweep.ts";

export { UserObject } from "./mcp/user-object.ts";
export { FetchLog } from "./registry/audit/fetch-log.ts";

export default {
  fetch: app.fetch,

  async scheduled(_controller, env, context): Promise<void> {
    const requestId = newId("req");
    const services = createServices(env, context, { requestId, origin: "" });
    await registerBootstrapKeys(services);
    const report = await sweep(services);
    if (Object.values(report).some(Boolean)) log("info", "sweep.done", { requestId, ...report });
  },
} satisfies ExportedHandler<Env>;
