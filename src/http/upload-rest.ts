import { Hono } from "hono";
import { perform } from "../registry/operation.ts";
import { createUploadUrl, uploadRequestBody } from "../registry/uploads/index.ts";
import type { AppEnv } from "./app-env.ts";
import { queryArguments, restArguments } from "./arguments.ts";
import { seenThrough } from "./upload-work.ts";

export const uploadRest = new Hono<AppEnv>()
  .post("/v1/artifacts", async (c) => {
    // Under another spelling than the query's, so that two different keys are refused as given twice.
    const raw = { ...queryArguments(c), "Idempotency-Key": c.req.header("Idempotency-Key") };
    const result = await seenThrough(c, uploadRequestBody(c.var.context, c.req.raw, raw));
    return Response.json(result, { status: result.joined ? 200 : 201 });
  })
  .post("/v1/uploads", async (c) => {
    const result = await perform(createUploadUrl, c.var.context, await restArguments(c, false));
    return Response.json(result, { status: 201 });
  });
