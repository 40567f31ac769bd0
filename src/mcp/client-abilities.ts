import { invalidArgument } from "../contract/errors.ts";

const FIRST_VERSION_WITH_LINK_BLOCKS = "2025-06-18";

/** What a request says that its client can take. */
export interface ClientAbilities {
  era: "legacy" | "modern";
  /** Some clients fail a whole call over one `resource_link` block. */
  linkBlocks: boolean;
  acceptsJson: boolean;
  acceptsEvents: boolean;
}

export function clientAbilities(
  request: Request,
  era: ClientAbilities["era"],
  sessionVersion?: string,
): ClientAbilities {
  const links = new URL(request.url).searchParams.get("links")?.trim().toLowerCase();
  if (links && links !== "text")
    throw invalidArgument("links", "can only be text. Leave it out to get resource_link blocks.");
  const version = sessionVersion ?? request.headers.get("MCP-Protocol-Version") ?? "2025-03-26";
  const accept = request.headers.get("Accept")?.toLowerCase() ?? "";
  const acceptsEvents = accept.includes("text/event-stream");
  return {
    era,
    linkBlocks: !links && (era === "modern" || version >= FIRST_VERSION_WITH_LINK_BLOCKS),
    acceptsEvents,
    acceptsJson: !acceptsEvents || /application\/json|\*\/\*/.test(accept),
  };
}
