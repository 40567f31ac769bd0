import type { z } from "zod";
import { requireScope } from "../auth/caller.ts";
import type { Context } from "../context.ts";
import { invalidArgument } from "../errors.ts";
import type { Scope } from "../scopes.ts";
import { argumentNames, readInput } from "./input/lenient.ts";

/** One thing that a caller can do, with its rules. MCP, REST and the console only translate to and from it. */
export interface Operation<
  Input extends z.ZodObject = z.ZodObject,
  Output extends z.ZodObject = z.ZodObject,
  Surroundings extends Context = Context,
> {
  scope?: Scope;
  input: Input;
  output: Output;
  /** It revokes, deletes or cancels: no limit ever blocks it, and an unknown argument always does. */
  destructive?: boolean;
  /** Filters whose absence widens a destructive call, so that an empty one must not be read as absent. */
  neverBlank?: readonly string[];
  run(context: Surroundings, input: z.output<Input>): Promise<z.output<Output>>;
}

export function defineOperation<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
  Surroundings extends Context = Context,
>(operation: Operation<Input, Output, Surroundings>): Operation<Input, Output, Surroundings> {
  return operation;
}

const MOST_NAMES_IN_WARNING = 10;

/** Checks the scope, the arguments and the limit per minute, in that order, and runs the operation. */
export async function performLeniently<
  Input extends z.ZodObject,
  Output extends z.ZodObject,
  Surroundings extends Context,
>(
  operation: Operation<Input, Output, Surroundings>,
  context: Surroundings,
  raw: unknown,
  refuseUnknown = operation.destructive ?? false,
): Promise<{ result: z.output<Output>; warnings: string[] }> {
  if (operation.scope) requireScope(context.caller, operation.scope);
  const { input, unknown, blank } = readInput(operation.input, raw, refuseUnknown);
  const emptyFilter = blank.find((name) => operation.neverBlank?.includes(name));
  if (emptyFilter) throw invalidArgument(emptyFilter, "is empty. Give it a value, or leave it out.");
  if (!operation.destructive && operation.scope !== "admin") await context.countCall();
  const ignored = unknown.slice(0, MOST_NAMES_IN_WARNING).join(", ");
  return {
    result: await operation.run(context, input),
    warnings: ignored ? [`Ignored unknown arguments: ${ignored}. Known: ${argumentNames(operation.input)}.`] : [],
  };
}

/** The same, refusing any unknown argument. */
export async function perform<Input extends z.ZodObject, Output extends z.ZodObject, Surroundings extends Context>(
  operation: Operation<Input, Output, Surroundings>,
  context: Surroundings,
  raw: unknown,
): Promise<z.output<Output>> {
  return (await performLeniently(operation, context, raw, true)).result;
}
