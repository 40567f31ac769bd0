// What the relay knows of the server's tools, and how it offers them to the client.
import type { Notes } from "../host.ts";
import { isObject, type JsonObject, stringAt, valueAt } from "../json/values.ts";
import { ADDED_TOOLS, type AddedTool, inputHint, type ToolNames } from "./added.ts";
import { loosenInputSchema, loosenOutputSchema } from "./schemas.ts";

export interface ToolOptions {
  /** Add the registry's two tools. With `shared` they are only named, since the client has them from the registry itself. */
  tools: boolean | "shared";
  /** Replace artifact:// arguments. */
  inputs: boolean;
  /** The added tools as this host serves them. By default, all that the registry's own can do. */
  addedTools?: AddedTool[];
  maxText: number;
  notes?: Notes | undefined;
}

function isOnlyForApps(tool: unknown): boolean {
  const visibility = valueAt(tool, "_meta", "ui", "visibility");
  return Array.isArray(visibility) && visibility.includes("app") && !visibility.includes("model");
}

const hasApp = (tool: unknown): boolean =>
  (stringAt(tool, "_meta", "ui", "resourceUri") ?? stringAt(tool, "_meta", "ui/resourceUri")) !== undefined;

/** What results need to know of a tool. */
interface KnownTool {
  outputSchema: unknown;
  isOnlyForApps: boolean;
  hasApp: boolean;
}

interface Listing {
  known: [name: string, tool: KnownTool][];
  areOursListed: boolean;
}

export class Tools {
  readonly #known: Map<string, KnownTool>;
  readonly #options: ToolOptions;
  readonly #inputHint: string;
  /** On an earlier page of the listing under way. */
  #areOursListed: boolean;

  constructor(options: ToolOptions, hasPaths: boolean) {
    this.#options = options;
    this.#inputHint = inputHint(hasPaths);
    const listing = options.notes?.all<Listing>("tools")[0]?.[1];
    this.#known = new Map(listing?.known);
    this.#areOursListed = listing?.areOursListed ?? false;
  }

  #offeredAs(name: string): string {
    return this.#options.tools === true && this.#known.has(name) ? this.#offeredAs(`registry_${name}`) : name;
  }

  /** For the hints in a result. */
  get addedNames(): ToolNames | undefined {
    if (!this.#options.tools) return undefined;
    return { view: this.#offeredAs("view_artifact"), renew: this.#offeredAs("get_artifact_url") };
  }

  /** The registry's name for the added tool that is called so, if one is. */
  added(name: string): string | undefined {
    if (!this.#options.tools || this.#known.has(name)) return undefined;
    return ADDED_TOOLS.find((tool) => name.replace(/^(registry_)+/, "") === tool.name)?.name;
  }

  outputSchemaOf = (name: string): unknown => this.#known.get(name)?.outputSchema;

  isOnlyForApps = (name: string): boolean => this.#known.get(name)?.isOnlyForApps ?? false;

  hasApp = (name: string): boolean => this.#known.get(name)?.hasApp ?? false;

  /** The server's instructions, with ours after them. */
  instructions(theirs: string | undefined): string {
    const { tools, inputs } = this.#options;
    const ours = [
      "Files and very long texts in this server's results are stored, and come back as short-lived links.",
      tools &&
        `The ${tools === "shared" ? "artifact registry's " : ""}tool view_artifact shows you one, and get_artifact_url renews a link.`,
      inputs && this.#inputHint,
    ];
    return [theirs, ours.filter(Boolean).join(" ")].filter(Boolean).join("\n\n");
  }

  /** A mark can be an argument whether or not addresses are on, so the input schema is always loosened. */
  #loosened(tool: JsonObject): JsonObject {
    const maxText = hasApp(tool) ? 0 : this.#options.maxText;
    return {
      ...tool,
      inputSchema: loosenInputSchema(tool.inputSchema),
      ...(isObject(tool.outputSchema) && { outputSchema: loosenOutputSchema(tool.outputSchema, { maxText }) }),
    };
  }

  /** A page of `tools/list` as the client gets it. Ours come on the last, when every taken name is known. */
  listed(page: JsonObject, isFirstPage: boolean): JsonObject {
    if (!Array.isArray(page.tools)) return page;
    if (isFirstPage && typeof page.nextCursor !== "string") this.#known.clear();
    // An empty cursor is a cursor, but many clients stop at one. So ours come there, and not again on a later page.
    const wereListed = this.#areOursListed && !isFirstPage;
    const getsOurs = this.#options.tools === true && !page.nextCursor && !wereListed;
    this.#areOursListed = wereListed || (getsOurs && page.nextCursor === "");
    const tools = page.tools.map((tool: unknown) => {
      if (!isObject(tool) || typeof tool.name !== "string") return tool;
      const offered = isOnlyForApps(tool) ? tool : this.#loosened(tool);
      const { outputSchema } = offered;
      this.#known.set(tool.name, { outputSchema, isOnlyForApps: isOnlyForApps(tool), hasApp: hasApp(tool) });
      return offered;
    });
    const listing: Listing = { known: [...this.#known], areOursListed: this.#areOursListed };
    this.#options.notes?.put("tools", "listing", listing);
    const added = (getsOurs ? (this.#options.addedTools ?? ADDED_TOOLS) : []).map((tool) => ({
      ...tool,
      name: this.#offeredAs(tool.name),
      description: tool.description + (this.#options.inputs ? ` ${this.#inputHint}` : ""),
    }));
    return { ...page, tools: [...tools, ...added] };
  }
}
