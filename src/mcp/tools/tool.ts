import type { CallToolResult, ContentBlock, Tool as ToolDefinition } from "@modelcontextprotocol/server";
import * as z from "zod";
import { publishedSchema } from "../../contract/input/json-schema.ts";
import { type Line, textOf } from "../../contract/markdown.ts";
import { type Linked, linkBlock } from "../../contract/wording.ts";
import { toRegistryError } from "../../platform/log.ts";
import { type Operation, performLeniently } from "../../registry/core/operation.ts";
import { followingPermalinks } from "../../registry/versions/permalinks.ts";
import type { McpContext } from "../context.ts";
import { withoutAddedArguments } from "./added-arguments.ts";

/** Some clients show the model only the text, others only the structured content: each must stand alone. */
export interface Presentation {
  lines: Line[];
  /** Given as `resource_link` blocks too, where the client can take them. */
  links?: Linked[];
  blocks?: ContentBlock[];
}

export interface Tool<Input extends z.ZodObject = z.ZodObject, Output extends z.ZodObject = z.ZodObject> {
  name: string;
  title: string;
  description: string;
  hints: { readOnly: boolean; destructive: boolean; idempotent: boolean; openWorld?: boolean };
  operation: Operation<Input, Output, McpContext>;
  present(result: z.output<Output>): Presentation;
  /** Omits the output schema and structured content, because some clients drop an image when those are present. */
  unstructured?: boolean;
  meta?: Record<string, unknown>;
  /** Arguments that its published schema leaves out. */
  unlisted?: string[];
  /** What is offered in its place while FETCH_URLS is off. */
  withoutFetching?: Tool;
}

export const defineTool = <Input extends z.ZodObject, Output extends z.ZodObject>(tool: Tool<Input, Output>): Tool =>
  tool;

const definitions = new WeakMap<Tool, ToolDefinition>();

export function toolDefinition(tool: Tool): ToolDefinition {
  let definition = definitions.get(tool);
  if (!definition) {
    const { name, title, description, hints, operation, unlisted = [] } = tool;
    const input = z.object(
      Object.fromEntries(Object.entries(operation.input.shape).filter(([key]) => !unlisted.includes(key))),
    );
    const output = operation.destructive
      ? operation.output
      : operation.output.extend({ warnings: z.array(z.string()).optional() });
    definition = {
      name,
      title,
      description,
      inputSchema: publishedSchema(input, "input") as ToolDefinition["inputSchema"],
      outputSchema: tool.unstructured
        ? undefined
        : (publishedSchema(output, "output") as ToolDefinition["outputSchema"]),
      annotations: {
        readOnlyHint: hints.readOnly,
        destructiveHint: hints.destructive,
        idempotentHint: hints.idempotent,
        openWorldHint: hints.openWorld ?? false,
      },
      _meta: tool.meta,
    };
    definitions.set(tool, definition);
  }
  return definition;
}

export async function callTool(tool: Tool, context: McpContext, raw: unknown): Promise<CallToolResult> {
  try {
    const args = withoutAddedArguments(raw, tool.operation.destructive ?? false);
    const performed = await performLeniently(followingPermalinks(tool.operation, args), context, args);
    const { lines, links = [], blocks = [] } = tool.present(performed.result);
    const warnings = [...((performed.result.warnings as string[] | undefined) ?? []), ...performed.warnings];
    const content: ContentBlock[] = [
      { type: "text", text: textOf([...lines, ...warnings.map((warning) => `Warning: ${warning}`)]) },
      ...(context.client.linkBlocks ? links.map(linkBlock) : []),
      ...blocks,
    ];
    if (tool.unstructured) return { content };
    return {
      content,
      structuredContent: { ...performed.result, warnings: warnings.length > 0 ? warnings : undefined },
    };
  } catch (caught) {
    const error = toRegistryError(caught, context.request.requestId);
    context.onToolError?.(error);
    // Text only: some clients check an error's structured content against the output schema.
    const { code, message, details } = error;
    return {
      isError: true,
      content: [{ type: "text", text: textOf([`${code}: ${message}`]) }],
      _meta: { code, retryAfterSeconds: details.retryAfterSeconds },
    };
  }
}
