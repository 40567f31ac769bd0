import type { RegistryError } from "../contract/errors.ts";
import type { JobContext } from "../generation/jobs/caller-line.ts";
import type { ClientAbilities } from "./client-abilities.ts";
import type { Outgoing } from "./outgoing.ts";

/** What a request says about the client that sent it. */
export interface ClientOptions extends ClientAbilities {
  /** The tools on offer, if not all. */
  tools?: string[];
  /** Offer nothing about generating while the only model is the placeholder. */
  hidesPlaceholder?: boolean;
}

/** What tools and resources are given for one request. */
export interface McpContext extends JobContext {
  client: ClientOptions;
  outgoing: Outgoing;
  onToolError?(error: RegistryError): void;
}
