import { sql } from "drizzle-orm";
import { z } from "zod";
import type { Context } from "../context.ts";
import type { ApiKeyRow } from "../db/schema.ts";
import { invalidArgument, RegistryError } from "../errors.ts";
import { sha256Hex } from "../ids.ts";
import { MAX_PAGE_SIZE } from "../limits.ts";
import { adminArtifactRecord, adminArtifactSchema, RECORD_COLUMNS, type RecordRow } from "./artifacts/records.ts";
import { eventPage, eventPageSchema } from "./audit/events.ts";
import { requiredText } from "./input/fields.ts";
import { readReference } from "./input/references.ts";
import { registerBootstrapKeys } from "./keys/bootstrap.ts";
import { keyFamily } from "./keys/manage.ts";
import { keyRecord, keySchema } from "./keys/records.ts";
import { findLinks, linkRecord, linkSchema, linkState } from "./links/records.ts";
import { claimedLinkId, isWholeToken, verifyToken } from "./links/token.ts";
import { defineOperation } from "./operation.ts";
import { findUser, userSchema } from "./users/manage.ts";

const pasted = requiredText(8192).optional();

const output = eventPageSchema.extend({
  artifact: adminArtifactSchema.optional(),
  link: linkSchema.extend({ status: z.enum(["live", "expired", "revoked"]) }).optional(),
  signature: z
    .enum(["valid", "invalid", "incomplete"])
    .optional()
    .describe("`invalid`: altered, or signed with a key that was dropped. `incomplete`: the URL was cut short"),
  key: keySchema.optional().describe("The traced key, or the one that issued the link"),
  createdKeys: z.array(keySchema).optional().describe("Keys that the traced key made, and theirs"),
  owner: userSchema,
});

export type Trace = z.output<typeof output>;

async function signatureOf({ config }: Context, artifactId: string, token = ""): Promise<Trace["signature"]> {
  if (!isWholeToken(token)) return "incomplete";
  return (await verifyToken(config.LINK_SIGNING_KEYS, artifactId, token)) ? "valid" : "invalid";
}

/** It goes by the records, not the signature, so a link that is cut short or whose key was dropped is still found. */
async function traceUrl(context: Context, text: string): Promise<Trace> {
  const { db, request } = context;
  const reference = readReference(text);
  const { url } = reference;
  const linkId = reference.linkId ?? claimedLinkId(url?.token);
  const [found] = linkId ? await findLinks(context, sql`id = ${linkId}`) : [];
  const artifactId = reference.artifactId ?? found?.artifactId;
  const row = await db.first<RecordRow>(sql`SELECT ${RECORD_COLUMNS} FROM artifacts WHERE id = ${artifactId ?? ""}`);
  const linkRow = found?.artifactId === artifactId ? found : undefined;
  const isElsewhere = url?.origin !== undefined && url.origin !== request.origin;
  if ((artifactId ?? linkId) === undefined || (isElsewhere && !linkRow)) {
    throw invalidArgument(
      "url",
      `is not a link of this registry, or is several. Send one, such as ${request.origin}/artifacts/art_…?token=…`,
    );
  }
  if (!row)
    throw new RegistryError(
      "artifact_not_found",
      "There is no record of this link's artifact. Check that it was copied whole.",
    );
  const [page, owner, key] = await Promise.all([
    eventPage(context, { artifactId: row.id, limit: MAX_PAGE_SIZE }),
    findUser(context, row.ownerId),
    linkRow?.apiKeyId ? db.first<ApiKeyRow>(sql`SELECT * FROM apiKeys WHERE id = ${linkRow.apiKeyId}`) : undefined,
  ]);
  const link = linkRow && linkRecord(linkRow);
  return {
    artifact: adminArtifactRecord(row),
    link: link && { ...link, status: linkState(link) },
    signature: url && (await signatureOf(context, row.id, url.token)),
    key: key && keyRecord(key),
    owner,
    ...page,
  };
}

async function traceKey(context: Context, text: string): Promise<Trace> {
  const { db } = context;
  const secret = /ark_[\w+/=~-]+/.exec(text.replaceAll("\\_", "_"))?.[0] ?? text.replace(/^Bearer\s+|["'`<>\s]/gi, "");
  await registerBootstrapKeys(context);
  const row = await db.first<ApiKeyRow>(
    sql`SELECT * FROM apiKeys WHERE hash = ${await sha256Hex(secret)} OR id = ${secret}`,
  );
  if (!row)
    throw new RegistryError("not_found", "key: this is no API key of this registry. Check that it was copied whole.", {
      field: "key",
    });
  const [page, owner, made] = await Promise.all([
    eventPage(context, { apiKeyId: row.id, limit: MAX_PAGE_SIZE }),
    findUser(context, row.userId),
    db.all<ApiKeyRow>(
      sql`SELECT * FROM apiKeys WHERE id IN ${keyFamily(row.id)} AND id != ${row.id} LIMIT ${MAX_PAGE_SIZE}`,
    ),
  ]);
  return { key: keyRecord(row), createdKeys: made.map(keyRecord), owner, ...page };
}

export const trace = defineOperation({
  scope: "admin",
  input: z.object({
    url: pasted.describe("A link, live or dead, or an artifact's or link's id"),
    key: pasted.describe("An API key, or its id"),
  }),
  output,
  run(context, { url, key }) {
    if (url !== undefined && key === undefined) return traceUrl(context, url);
    if (key !== undefined && url === undefined) return traceKey(context, key);
    throw invalidArgument("url", "or key is required, and not both.");
  },
});
