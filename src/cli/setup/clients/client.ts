import type { Fields, Path } from "../edit/syntax.ts";

export interface Machine {
  platform: NodeJS.Platform;
  home: string;
  env: NodeJS.ProcessEnv;
}

export interface UserFile {
  path: string;
  /** Whether the client, or this edition of it, is installed. */
  isFound: boolean;
  /** The client merges this file with another, which gets the registry's entry. */
  isExtra?: boolean;
}

export interface ClientFormat {
  /** The first is used for a client that is named but not found. */
  userFiles(machine: Machine): UserFile[];
  /** Relative to a project's folder. */
  projectFiles: string[];
  /** Where a file has servers by name. The registry's entry goes in the first. */
  sections(file: Fields): [Path, ...Path[]];
  /** Entries of one name in several files are merged key by key. In other clients, one takes the others' place. */
  mergesEntries?: boolean;
  /** The setting in `file` that keeps the client from loading the server `name`, if only this client has it. */
  blockingSetting?(file: Fields, name: string): string | undefined;
  /** The `type` of a server that the client starts, if it has one. */
  localType?: string;
  /** The program and its arguments are one list under `command`. */
  hasCommandList?: boolean;
  /** Default: `env`. */
  envKey?: string;
  /** How a Streamable HTTP server is written. `types` are the values of `type` that mean it, the usual one first. */
  remote?: { urlKeys: [string, ...string[]]; headersKey: string; types: (string | undefined)[] };
  /** Whether a remote entry's form rules HTTP+SSE out. Default: it does if its `type` names HTTP. */
  saysStreamable?(entry: Fields): boolean;
  /** Why an entry must be left alone, for a reason that only this client has. */
  objection?(entry: Fields): string | undefined;
}
