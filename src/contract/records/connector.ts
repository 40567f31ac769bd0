import * as z from "zod";

/** What a connector's users are told of it. */
export const ownConnectorSchema = z.object({
  name: z.string(),
  address: z.string().describe("For an MCP client"),
});

export type OwnConnector = z.output<typeof ownConnectorSchema>;

export const connectorSchema = ownConnectorSchema.extend({
  url: z.string().describe("The other server"),
  headerNames: z.array(z.string()).describe("Of the stored headers. Their values are never shown"),
  undecryptable: z.boolean().optional().describe("No present secret opens its headers, so calls fail"),
  users: z.array(z.string()).describe("Ids, or * for everyone"),
  userNames: z.record(z.string(), z.string()).describe("Sign-in names, by id"),
  unknownUsers: z.array(z.string()).describe("Those of users who have had no key or sign-in yet"),
  createdAt: z.string(),
  configuredAt: z.string().describe("When its URL or headers were last set"),
});

export type ConnectorRecord = z.output<typeof connectorSchema>;
