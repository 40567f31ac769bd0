import { Hono } from "hono";
import { performInUserObject, watchDelivery } from "../mcp/user-object-client.ts";
import { findReadable, recordView } from "../registry/artifacts/content.ts";
import { artifactInput } from "../registry/artifacts/get.ts";
import { exportEvents } from "../registry/audit/export.ts";
import { readInput } from "../registry/input/lenient.ts";
import { perform } from "../registry/operation.ts";
import type { AppEnv } from "./app-env.ts";
import { queryArguments, restArguments } from "./arguments.ts";
import { contentResponse } from "./content-response.ts";
import { REST_ROUTES } from "./rest-routes.ts";

export const rest = new Hono<AppEnv>();

rest.get("/v1/admin/audit", async (c, next) => (await exportEvents(c.var.context, queryArguments(c))) ?? next());

rest.get("/v1/admin/artifacts/:id/content", async (c) => {
  const { context } = c.var;
  const { id } = readInput(artifactInput, await restArguments(c, false), true).input;
  const artifact = await findReadable(context, id, "any");
  if (c.req.method !== "HEAD") await recordView(context, [id]);
  return contentResponse(context, c.req.raw, artifact, { download: true });
});

for (const { method, path, operation, creates } of REST_ROUTES) {
  rest.on(method, path, async (c) => {
    const { context } = c.var;
    const raw = await restArguments(c, operation === "generateImage");
    const result =
      typeof operation === "string"
        ? await performInUserObject(context, operation, raw, c.req.raw.signal)
        : await perform(operation, context, raw);
    const response = Response.json(result, { status: creates && !("joined" in result) ? 201 : 200 });
    return operation === "generateImage" || operation === "getJob" ? watchDelivery(context, response) : response;
  });
}
