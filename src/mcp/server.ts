import {
  type JSONRPCRequest,
  ProtocolError,
  ProtocolErrorCode,
  type Result,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import { HOUR_MS } from "../contract/limits.ts";
import { escapeMarkdown } from "../contract/markdown.ts";
import { hasRealProvider } from "../platform/settings/image-model.ts";
import { PRODUCT } from "../platform/version.ts";
import type { McpContext } from "./context.ts";
import { getPrompt, PROMPTS } from "./prompts.ts";
import { asInvalidParams } from "./protocol-error.ts";
import { listResources, RESOURCE_TEMPLATES, readResource } from "./resources.ts";
import { TOOLS } from "./tools/index.ts";
import { callTool, toolDefinition } from "./tools/tool.ts";

/** What is left out with `?placeholder=off` while no real provider is configured. */
const FOR_GENERATING = ["generate_image", "get_job", "cancel_job", "make_variations"];

const instructions = (generates: boolean): string =>
  `${generates ? "Generated images and uploaded files" : "Files"} are stored as artifacts; results carry a link, never the bytes. ` +
  "Links expire: keep the id (art_…), and call get_artifact_url for a new one. A file stays unless a reply gives its end. " +
  "Give people the whole link as [name](url); anyone who has it can read the file. " +
  (generates ? "If generate_image answers with a running job, call get_job instead of generating again. " : "") +
  "list_artifacts finds earlier work, and view_artifact lets you look at it. " +
  "To revise a file, store the new one with replaces. To remove one, use trash_artifact, which can be undone.";

const unchanging = { ttlMs: HOUR_MS, cacheScope: "private" } as const;
const changing = { ttlMs: 0, cacheScope: "private" } as const;

const OPTIONS = {
  capabilities: { tools: {}, resources: {}, prompts: {} },
  cacheHints: {
    "tools/list": unchanging,
    "prompts/list": unchanging,
    "resources/templates/list": unchanging,
    "resources/list": changing,
    "resources/read": changing,
  },
};

type Handler = (request: JSONRPCRequest, context: ServerContext) => Promise<Result>;

class RegistryServer extends Server {
  protected override _wrapHandler(method: string, handler: Handler): Handler {
    return super._wrapHandler(method, async (request, context) => {
      try {
        return await handler(request, context);
      } catch (error) {
        throw asInvalidParams(error);
      }
    });
  }
}

/** A server for one request. It is cheap: definitions and schemas are built once per isolate. */
export function createServer(context: McpContext): Server {
  const { client, config, env } = context;
  const generates = !client.hidesPlaceholder || hasRealProvider(config, env.AI !== undefined);
  const isOffered = ({ name }: { name: string }): boolean => generates || !FOR_GENERATING.includes(name);
  const options = { ...OPTIONS, instructions: instructions(generates) };
  const server = new RegistryServer({ ...PRODUCT, title: "Artifact Registry" }, options);
  const offered = TOOLS.filter((tool) => client.tools?.includes(tool.name) ?? isOffered(tool)).map(
    (tool) => (!config.FETCH_URLS && tool.withoutFetching) || tool,
  );
  server.setRequestHandler("tools/list", () => ({ tools: offered.map(toolDefinition) }));
  server.setRequestHandler("tools/call", ({ params }) => {
    const tool = offered.find(({ name }) => name === params.name);
    if (tool) return callTool(tool, context, params.arguments);
    const known = offered.map(({ name }) => name).join(", ");
    throw new ProtocolError(
      ProtocolErrorCode.InvalidParams,
      `Unknown tool: ${escapeMarkdown(params.name.slice(0, 64))}. The tools are: ${known}.`,
    );
  });
  server.setRequestHandler("resources/list", ({ params }) => listResources(context, params?.cursor));
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: RESOURCE_TEMPLATES }));
  server.setRequestHandler("resources/read", ({ params }) => readResource(context, params.uri));
  server.setRequestHandler("prompts/list", () => ({
    prompts: PROMPTS.map(({ definition }) => definition).filter(isOffered),
  }));
  server.setRequestHandler("prompts/get", ({ params }) => getPrompt(params.name, params.arguments));
  return server;
}
