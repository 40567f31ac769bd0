import { JOB_OPERATIONS } from "../../generation/jobs/operations.ts";
import { defineTool } from "./tool.ts";

const listed = (amounts: Record<string, number>): string =>
  Object.entries(amounts)
    .map(([name, amount]) => `${name} ${amount}`)
    .join(", ");

export const whoamiTool = defineTool({
  name: "whoami",
  title: "Who am I",
  description: "Your user, scopes, models, usage and limits.",
  hints: { readOnly: true, destructive: false, idempotent: true },
  operation: JOB_OPERATIONS.whoami,
  present: ({ userId, apiKeyId, scopes, models, connectors, usage, limits }) => ({
    lines: [
      `User ${userId}${apiKeyId ? `, API key ${apiKeyId}` : ""}`,
      `Scopes: ${scopes.join(", ") || "none"}`,
      `Models, the default first: ${models.join(", ")}`,
      ...(connectors ? [`Connectors, at /mcp/NAME: ${connectors.map(({ name }) => name).join(", ") || "none"}`] : []),
      `Usage: ${listed(usage)}`,
      `Limits (0 is none): ${listed(limits)}`,
    ],
  }),
});
