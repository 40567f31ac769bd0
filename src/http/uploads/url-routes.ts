import { Hono } from "hono";
import { stageOf } from "../../registry/artifacts/lifecycle.ts";
import { assertSendersFile } from "../../registry/ingest/upload-url/file-tag.ts";
import { openUpload } from "../../registry/ingest/upload-url/open.ts";
import { putFile } from "../../registry/ingest/upload-url/send-whole.ts";
import type { AppEnv, Http } from "../app-env.ts";
import { LINK_HEADERS } from "../content-response.ts";
import { preflightResponse } from "../guards.ts";
import { linkErrorResponse } from "../link-error.tsx";
import { dropPage } from "./drop-page.tsx";
import { outliveClient } from "./outlive-client.ts";
import { fileOf } from "./request-body.ts";
import { TUS_VERSION, tusAbilities, tusResponse } from "./tus.ts";

const HEADERS = { ...LINK_HEADERS, "Cache-Control": "no-store", "Tus-Resumable": TUS_VERSION };

function withHeaders(response: Response, headers: Record<string, string>): Response {
  for (const [name, value] of Object.entries(headers)) response.headers.set(name, value);
  return response;
}

async function respond(c: Http): Promise<Response> {
  const opened = await openUpload(c.var.services, c.req.param("id") ?? "", c.req.query("token"));
  // If the upload hits a limit, the audit log then names the user who created the URL.
  c.set("context", opened.context);
  const upload = { ...opened, fileTag: c.req.query("file") || undefined };
  const override = /^(PATCH|HEAD)$/.exec(c.req.header("X-HTTP-Method-Override") ?? "")?.[0];
  const method = (c.req.method === "POST" && override) || c.req.method;
  if (method === "GET") {
    if (c.req.header("Accept")?.includes("text/html")) return dropPage(upload);
    await assertSendersFile(upload);
    return Response.json({ status: stageOf(upload.link.status).shownAs });
  }
  // `curl -F` and `curl --data-binary` send a POST.
  if (method === "PUT" || (method === "POST" && !c.req.header("Tus-Resumable"))) {
    const file = await fileOf(c.req.raw);
    return Response.json(await putFile(opened, { ...file, name: c.req.query("name") ?? file.name }));
  }
  return tusResponse(c, method, upload);
}

/** The token is the only credential here, so any origin may send a file. */
export const uploads = new Hono<AppEnv>()
  .on(["GET", "PUT", "POST", "PATCH"], "/uploads/:id", async (c) => {
    const work = c.req.method === "GET" ? respond(c) : outliveClient(c, respond(c));
    return withHeaders(await work.catch((error: unknown) => linkErrorResponse(error, c)), HEADERS);
  })
  .options("/uploads/:id", (c) =>
    withHeaders(preflightResponse(c.req.raw, "GET, HEAD, PUT, POST, PATCH"), {
      ...HEADERS,
      ...tusAbilities(c.var.services.config.MAX_UPLOAD_BYTES),
    }),
  );
