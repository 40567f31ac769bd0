import * as z from "zod";
import {
  isConnectorName,
  MAX_CONNECTOR_URL_CHARS,
  MAX_CONNECTORS,
  MAX_USERS_PER_CONNECTOR,
  TAKEN_NAME,
  whyNoHeaders,
} from "../connector.ts";
import { idField, pageFields, userField } from "../input/fields.ts";
import { RESETTABLE } from "../input/lenient.ts";
import { connectorSchema } from "../records/connector.ts";
import { defineSpec } from "../spec.ts";
import { isUserId } from "../user-id.ts";

const nameField = z
  .string()
  .trim()
  .refine((name) => name !== TAKEN_NAME, "is taken by the registry's own server")
  .refine(isConnectorName, "must be up to 64 lower-case letters, digits, - and _, beginning with a letter or digit");

const urlField = z
  .string()
  .trim()
  .max(MAX_CONNECTOR_URL_CHARS)
  .transform((text, context) => {
    // The parser would silently drop a line break.
    const url = /^https?:\/\/\P{Cc}+$/iu.test(text) && URL.parse(text);
    if (!url) context.addIssue("must be an http or https address, such as https://example.com/mcp");
    else if (url.username || url.password)
      context.addIssue("must not hold a user or a password. Give those as a header");
    else return Object.assign(url, { hash: "" }).href;
    return z.NEVER;
  })
  .describe("Of a Streamable HTTP server. It may be private");

const headersField = z
  .record(z.string(), z.string("must have a string as each value"), "must be an object of names and values")
  .transform((given, context) => {
    const headers = Object.entries(given);
    const problem = whyNoHeaders(headers);
    if (problem) context.addIssue(problem);
    return Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value.trim()]));
  });

const usersField = z
  .array(idField.refine(isUserId, "is reserved for the registry itself, or holds a control character"))
  .max(MAX_USERS_PER_CONNECTOR);

const namedInput = z.object({ id: idField.describe("The connector's name") });

export const createConnectorSpec = defineSpec({
  scope: "admin",
  input: z.object({
    name: nameField,
    url: urlField,
    headers: headersField.optional().describe("Sent with each message, and never shown again"),
    users: usersField.describe("Ids or sign-in names, or * for everyone"),
  }),
  output: connectorSchema,
});

export const listConnectorsSpec = defineSpec({
  scope: "admin",
  userFields: ["userId"],
  input: z.object({
    userId: userField.optional().describe("Only those that this user may use"),
    ...pageFields,
    limit: pageFields.limit.unwrap().default(MAX_CONNECTORS),
  }),
  output: z.object({ connectors: z.array(connectorSchema), nextCursor: z.string().optional() }),
});

export const getConnectorSpec = defineSpec({ scope: "admin", input: namedInput, output: connectorSchema });

export const updateConnectorSpec = defineSpec({
  scope: "admin",
  neverBlank: ["users", "removeUsers", "url"],
  input: namedInput.extend({
    users: usersField.optional().describe("Replaces them all"),
    addUsers: usersField.optional(),
    removeUsers: usersField.optional(),
    url: urlField.optional().describe("Another origin drops the stored headers"),
    headers: headersField.nullable().meta(RESETTABLE).optional().describe("Replaces them all; {} or null drops them"),
  }),
  output: connectorSchema,
});

export const deleteConnectorSpec = defineSpec({
  scope: "admin",
  destructive: true,
  input: namedInput,
  output: z.object({ name: z.string(), deleted: z.literal(true) }),
});
