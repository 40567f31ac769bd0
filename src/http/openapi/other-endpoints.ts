// The routes outside /v1: they take a signed URL, or no credential.

import * as z from "zod";
import type { ErrorCode } from "../../contract/errors.ts";
import { artifactSchema } from "../../contract/records/artifact.ts";
import { errorsOf } from "../../contract/route-spec.ts";
import { ROUTES } from "../../contract/routes.ts";
import { METADATA_ROUTES } from "../discovery.ts";
import { DOWNLOAD, type Endpoint, jsonAnswer } from "./endpoint.ts";

/** The Host header and the settings are checked before any route but /healthz. */
const OF_THE_SERVICE: ErrorCode[] = ["origin_not_allowed", "unavailable", "internal_error"];
const OF_A_LINK: ErrorCode[] = [
  ...OF_THE_SERVICE,
  "artifact_forbidden",
  "artifact_not_found",
  "artifact_revoked",
  "artifact_url_expired",
];
const OF_SENDING: ErrorCode[] = [
  ...OF_A_LINK,
  "invalid_argument",
  "checksum_mismatch",
  "conflict",
  "payload_too_large",
  "quota_exceeded",
  "artifact_storage_failed",
];

const TUS = { "Tus-Resumable": "1.0.0" };
const AT_OFFSET = { description: "`Upload-Offset` says how many bytes have arrived" };

function signedEndpoints(): Endpoint[] {
  const download = { path: "/artifacts/:id", access: "link", errors: OF_A_LINK } as const;
  const upload = { path: "/uploads/:id", access: "link", errors: OF_SENDING } as const;
  const tagged = (meaning: string): z.ZodObject => z.object({ file: z.string().optional().describe(meaning) });
  const asInLocation = tagged("As in the `Location` that the file was begun with");
  const status = jsonAnswer("Its status, or for a browser the page", z.object({ status: z.string() }));
  const stored = jsonAnswer(
    "Stored, or the same bytes again",
    z.object({ artifact: artifactSchema, joined: z.boolean().optional() }),
  );
  return [
    {
      ...download,
      method: "GET",
      summary: "Download by a link",
      input: z.object({ download: z.boolean().optional().describe("Browsers save the file instead of showing it") }),
      ...DOWNLOAD,
    },
    { ...download, method: "HEAD", summary: "A download's headers", answers: { 200: { description: "It is live" } } },
    {
      ...download,
      path: "/zips/:id",
      method: "GET",
      summary: "Download several artifacts as a zip, by its link",
      answers: { 200: { description: "The zip", content: { "application/zip": {} } } },
    },
    {
      path: "/a/:id",
      access: "artifacts:read",
      method: "GET",
      summary: "A permalink: go to a fresh link to the newest active version",
      errors: errorsOf(ROUTES.getArtifactUrl),
      answers: { 302: { description: "`Location` is the link" } },
    },
    {
      ...upload,
      method: "PUT",
      summary: "Send the whole file to an upload URL",
      input: z.object({ name: z.string().optional().describe("For an upload URL that was made without one") }),
      bytes: "application/octet-stream",
      answers: { 200: stored },
    },
    {
      ...upload,
      method: "GET",
      errors: [...OF_A_LINK, "conflict"],
      input: asInLocation,
      summary: "An upload's status; in a browser, a page to drop the file on",
      answers: { 200: { ...status, content: { ...status.content, "text/html": {} } } },
    },
    {
      ...upload,
      method: "POST",
      summary: "tus: begin the file. Without `Tus-Resumable`, the same as PUT",
      input: tagged("The file's SHA-256. If parts of that file have arrived, they are kept"),
      headers: { ...TUS, "Upload-Length": "The file's size", "Upload-Metadata": "filename and filetype" },
      answers: { 200: stored, 201: AT_OFFSET },
    },
    {
      ...upload,
      method: "HEAD",
      summary: "tus: where to go on",
      input: asInLocation,
      headers: TUS,
      answers: { 200: AT_OFFSET },
    },
    {
      ...upload,
      method: "PATCH",
      summary: "tus: send the next part",
      input: asInLocation,
      headers: { ...TUS, "Upload-Offset": "Where this part begins" },
      bytes: "application/offset+octet-stream",
      answers: { 204: AT_OFFSET },
    },
  ];
}

function publicEndpoints(): Endpoint[] {
  const open = (path: string, summary: string, reply: z.ZodType, errors = OF_THE_SERVICE): Endpoint => ({
    ...{ method: "GET", path, summary, access: "public", errors },
    answers: { 200: jsonAnswer("Done", reply) },
  });
  const texts = z.array(z.string());
  const features = z.record(z.string(), z.boolean()).describe("Which optional parts are switched on");
  const resource = z.looseObject({ resource: z.string(), authorization_servers: texts, scopes_supported: texts });
  return [
    open("/healthz", "The Worker runs", z.object({ status: z.literal("ok") }), []),
    open(
      "/readyz",
      "Settings, bindings and migrations are sound, and the stores take writes; else 503 with the cause",
      z.object({ status: z.literal("ready"), version: z.string(), features, warning: z.string().optional() }),
    ),
    open("/openapi.json", "These routes in OpenAPI 3.1", z.looseObject({ openapi: z.string() })),
    ...METADATA_ROUTES.map((path) =>
      open(path, "Resource metadata (RFC 9728); 404 while OIDC is off", resource, [...OF_THE_SERVICE, "not_found"]),
    ),
    open(
      "/.well-known/oauth-authorization-server",
      "The issuer's metadata, for older MCP clients; 404 while OIDC is off",
      z.looseObject({ issuer: z.string() }),
      [...OF_THE_SERVICE, "not_found"],
    ),
  ];
}

export const otherEndpoints = (): Endpoint[] => [...signedEndpoints(), ...publicEndpoints()];
