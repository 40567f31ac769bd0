import { invalidArgument } from "../contract/errors.ts";
import { clientAbilities } from "./client-abilities.ts";
import type { ClientOptions } from "./context.ts";
import { TOOL_NAMES } from "./tools/index.ts";

function chosenTools(query: URLSearchParams): string[] | undefined {
  const names = query.getAll("tools").flatMap((list) => list.toLowerCase().match(/[^\s,]+/g) ?? []);
  const unknown = names.find((name) => !TOOL_NAMES.includes(name));
  if (unknown)
    throw invalidArgument("tools", `${unknown.slice(0, 64)} is not a tool. The tools are: ${TOOL_NAMES.join(", ")}.`);
  return names.length > 0 ? names : undefined;
}

export function clientOptions(request: Request, era: ClientOptions["era"], sessionVersion?: string): ClientOptions {
  const query = new URL(request.url).searchParams;
  const abilities = clientAbilities(request, era, sessionVersion);
  const placeholder = query.get("placeholder")?.trim().toLowerCase();
  if (placeholder && placeholder !== "off")
    throw invalidArgument("placeholder", "can only be off. Leave it out to be offered placeholder images.");
  return { ...abilities, tools: chosenTools(query), hidesPlaceholder: placeholder === "off" };
}
