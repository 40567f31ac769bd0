import type * as z from "zod";
import type { ErrorCode } from "./errors.ts";
import type { Spec } from "./spec.ts";
import type * as specs from "./specs/index.ts";

type Specs = typeof specs;

/** A route names its spec instead of holding it, so that a client reads the table without loading zod. */
export type SpecName = { [Name in keyof Specs]: Specs[Name] extends Spec ? Name : never }[keyof Specs];

export interface Route {
  address: `${"GET" | "POST" | "PATCH" | "DELETE"} /v1/${string}`;
  spec: SpecName;
  summary: string;
  /** Its own errors. `errorsOf` adds the common ones, and the one for an unknown `:id`. */
  errors?: readonly ErrorCode[];
  /** Answers 201, unless it joined an earlier call. */
  creates?: true;
  /** Which side is a file's bytes instead of JSON. The arguments are then in the query. */
  file?: "request" | "response";
  /** Arguments of the spec that only make sense for the MCP tool, and that this route refuses. */
  without?: readonly string[];
}

export const methodAndPath = ({ address }: Route): [method: string, path: string] =>
  address.split(" ") as [string, string];

export type SpecOf<Given extends Route> = Specs[Given["spec"]];

type Unusable<Given> = Given extends { without: readonly (infer Name extends string)[] } ? Name : never;
type InPath<Given extends Route> = Given["address"] extends `${string}:id${string}` ? { id: string } : unknown;

/** What a caller sends, wherever in the request each part goes. */
export type RouteArguments<Given extends Route> = Omit<z.input<SpecOf<Given>["input"]>, Unusable<Given>> &
  InPath<Given>;

export type RouteResult<Given extends Route> = z.output<SpecOf<Given>["output"]>;
