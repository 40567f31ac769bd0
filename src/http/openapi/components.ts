import * as z from "zod";
import { ERRORS, type ErrorCode } from "../../contract/errors.ts";
import { type JsonSchema, publishedSchema } from "../../contract/input/json-schema.ts";
import {
  adminArtifactSchema,
  adminShortRecordSchema,
  artifactSchema,
  assetSchema,
  shortRecordSchema,
} from "../../contract/records/artifact.ts";
import { connectorSchema } from "../../contract/records/connector.ts";
import { namedEventSchema } from "../../contract/records/event.ts";
import { jobResultSchema } from "../../contract/records/job.ts";
import { keySchema } from "../../contract/records/key.ts";
import { linkSchema } from "../../contract/records/link.ts";
import { userSchema } from "../../contract/records/user.ts";

export interface Answer {
  description: string;
  "x-error-codes"?: ErrorCode[];
  content?: Record<string, { schema?: JsonSchema }>;
}

const errorSchema = z.object({
  error: z.object({ code: z.enum(Object.keys(ERRORS)), message: z.string().describe("Says what to do next") }),
});

/** The named types for generated clients. Naming them in the schemas themselves would put `$ref` into the MCP tools. */
const NAMED: Record<string, z.ZodType> = {
  Artifact: artifactSchema,
  ArtifactSummary: shortRecordSchema,
  AdminArtifact: adminArtifactSchema,
  AdminArtifactSummary: adminShortRecordSchema,
  Asset: assetSchema,
  Link: linkSchema,
  Job: jobResultSchema,
  ApiKey: keySchema,
  User: userSchema,
  Connector: connectorSchema,
  AuditEvent: namedEventSchema,
  ErrorReply: errorSchema,
};

const REFERENCES = new Map(Object.entries(NAMED).map(([name, schema]) => [schema, `#/components/schemas/${name}`]));

/** A response's JSON schema. Named schemas inside it become `$ref`s, apart from `except`. */
export const replySchema = (schema: z.ZodType, except?: z.ZodType): JsonSchema =>
  publishedSchema(schema, "output", (part) => (part === except ? undefined : REFERENCES.get(part as z.ZodType)));

export const namedSchemas = (): Record<string, JsonSchema> =>
  Object.fromEntries(Object.entries(NAMED).map(([name, schema]) => [name, replySchema(schema, schema)]));

/** The OpenAPI response for these error codes. */
export const errorAnswer = (codes: ErrorCode[]): Answer => ({
  description: codes.map((code) => `- \`${code}\`: ${ERRORS[code].when}`).join("\n"),
  "x-error-codes": codes,
  content: { "application/json": { schema: { $ref: REFERENCES.get(errorSchema) } } },
});

export function errorAnswers(codes: ErrorCode[]): Record<number, Answer> {
  const byStatus = Map.groupBy(codes, (code) => ERRORS[code].status);
  return Object.fromEntries([...byStatus].map(([status, some]) => [status, errorAnswer(some)]));
}
