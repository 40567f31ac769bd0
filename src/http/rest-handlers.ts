// The routes under /v1 that read or answer something other than JSON.

import { readInput } from "../contract/input/lenient.ts";
import { artifactInput } from "../contract/specs/artifacts.ts";
import type { Reach } from "../registry/artifacts/access.ts";
import { findReadable, recordView } from "../registry/artifacts/content.ts";
import type { RecordRow } from "../registry/artifacts/records.ts";
import { listEvents } from "../registry/audit/events.ts";
import { perform } from "../registry/core/operation.ts";
import { openSegment } from "../registry/evidence/operations.ts";
import { SEGMENT_TYPE } from "../registry/evidence/segments.ts";
import { uploadFile } from "../registry/ingest/from-url/upload.ts";
import { withPermalinksFollowed } from "../registry/versions/permalinks.ts";
import type { Http } from "./app-env.ts";
import { queryArguments, restArguments } from "./arguments.ts";
import { auditExportResponse } from "./audit-export.ts";
import { contentResponse } from "./content-response.ts";
import { outliveClient } from "./uploads/outlive-client.ts";
import { fileOf } from "./uploads/request-body.ts";

export async function uploadBody(c: Http): Promise<Response> {
  // The header keeps its own name here, so that `readInput` refuses a conflicting key in the query.
  const raw = { ...queryArguments(c), "Idempotency-Key": c.req.header("Idempotency-Key") };
  const context = { ...c.var.context, openFile: () => fileOf(c.req.raw), signal: c.req.raw.signal };
  const result = await outliveClient(c, perform(uploadFile, context, raw));
  return Response.json(result, { status: result.joined ? 200 : 201 });
}

/** The file itself, for its owner or for an admin. */
export const fileContent =
  (reach: Reach) =>
  async (c: Http): Promise<Response> => {
    const { context } = c.var;
    const raw = await restArguments(c, false);
    const { input } = readInput(artifactInput, raw, true);
    if (reach === "own") await context.countCall();
    const { id } = await withPermalinksFollowed(context, input, raw, reach);
    const find = (): Promise<RecordRow> => findReadable(context, id, reach);
    const artifact = await find();
    if (c.req.method !== "HEAD") await recordView(context, [id]);
    return contentResponse(context, c.req.raw, artifact, { check: find, download: true });
  };

export async function eventsOrExport(c: Http): Promise<Response> {
  const { context } = c.var;
  const raw = queryArguments(c);
  return (await auditExportResponse(context, raw)) ?? Response.json(await perform(listEvents, context, raw));
}

export async function segmentBytes(c: Http): Promise<Response> {
  const { body } = await openSegment(c.var.context, await restArguments(c, false));
  return new Response(body, { headers: { "Content-Type": SEGMENT_TYPE, "X-Content-Type-Options": "nosniff" } });
}
