import * as z from "zod";
import type { ErrorCode } from "../../contract/errors.ts";
import { type JsonSchema, publishedSchema } from "../../contract/input/json-schema.ts";
import type { Scope } from "../../contract/scopes.ts";
import { type Answer, errorAnswer, errorAnswers, replySchema } from "./components.ts";

export interface Endpoint {
  method: string;
  /** As the router has it, with `:id`. */
  path: string;
  summary: string;
  /** `caller` is any key or token, `link` the signed URL alone. */
  access: Scope | "caller" | "link" | "public";
  input?: z.ZodObject;
  /** The request headers that it reads, and what each is for. */
  headers?: Record<string, string>;
  /** The type of a body that is a file. The arguments are then in the query. */
  bytes?: string;
  answers: Record<number, Answer>;
  errors: ErrorCode[];
}

export const jsonAnswer = (description: string, schema: z.ZodType): Answer => ({
  description,
  content: { "application/json": { schema: replySchema(schema) } },
});

/** The request headers and responses that all download routes share. */
export const DOWNLOAD: Pick<Endpoint, "headers" | "answers"> = {
  headers: {
    Range: "One range of bytes",
    "If-Range": "An ETag; the range holds only for that file",
    "If-Match": "An ETag; any other file answers 412",
    "If-None-Match": "An ETag, which is the file's SHA-256 in quotes",
  },
  answers: {
    200: { description: "The file", content: { "*/*": {} } },
    206: { description: "The range", content: { "*/*": {} } },
    304: { description: "The ETag still holds" },
    412: errorAnswer(["invalid_argument"]),
    416: errorAnswer(["invalid_argument"]),
  },
};

/** Such as `getAdminUsersById`, and for a signed URL `getSignedArtifactsById`. */
function operationId({ method, path, access }: Endpoint): string {
  const phrase = `${access === "link" ? "/signed" : ""}${path.replace("/v1", "").replace(":id", "by/id")}`;
  return method.toLowerCase() + phrase.replace(/[^a-z]+([a-z])/g, (_, letter: string) => letter.toUpperCase());
}

function tagOf({ path, access }: Endpoint): string {
  if (access === "public") return "service";
  if (access === "link") return "signed URLs";
  return path.startsWith("/v1/admin/") ? "admin" : "user";
}

function securityOf({ access }: Endpoint): Record<string, string[]>[] {
  if (access === "public") return [];
  if (access === "link") return [{ linkToken: [] }];
  const scopes = access === "caller" ? [] : [access];
  return [{ bearer: scopes }, { apiKey: scopes }];
}

function requestOf({ method, path, input = z.object({}), headers = {}, bytes }: Endpoint): object {
  const { properties = {}, required = [] } = publishedSchema(input, "input");
  const parameter = (name: string, place: string, schema: JsonSchema | boolean | undefined): object => ({
    name,
    in: place,
    required: place === "path" || required.includes(name),
    description: typeof schema === "object" ? schema.description : undefined,
    schema: schema ?? { type: "string" },
  });
  const hasId = path.includes(":id");
  const others = Object.entries(properties).filter(([name]) => !(hasId && name === "id"));
  const hasJsonBody = !bytes && (method === "POST" || method === "PATCH") && others.length > 0;
  const parameters = [
    ...(hasId ? [parameter("id", "path", properties.id)] : []),
    ...(hasJsonBody ? [] : others.map(([name, schema]) => parameter(name, "query", schema))),
    ...Object.entries(headers).map(([name, description]) => parameter(name, "header", { type: "string", description })),
  ];
  if (bytes) return { parameters, requestBody: { required: !("url" in input.shape), content: { [bytes]: {} } } };
  if (!hasJsonBody) return { parameters };
  const needed = others.flatMap(([name]) => (required.includes(name) ? name : []));
  const schema = {
    type: "object",
    properties: Object.fromEntries(others),
    required: needed,
    additionalProperties: false,
  };
  return { parameters, requestBody: { required: needed.length > 0, content: { "application/json": { schema } } } };
}

/** OpenAPI's Operation Object for an endpoint. */
export const operationObject = (endpoint: Endpoint): object => ({
  operationId: operationId(endpoint),
  summary: endpoint.summary,
  tags: [tagOf(endpoint)],
  security: securityOf(endpoint),
  ...requestOf(endpoint),
  responses: {
    ...errorAnswers(endpoint.errors),
    ...endpoint.answers,
    default: { $ref: "#/components/responses/Error" },
  },
});
