import * as z from "zod";
import { RegistryError } from "../contract/errors.ts";
import { labelOf } from "./views/labels.ts";
import type { Values } from "./visit.ts";

// An edit form sends back its original values in the field `was`. So only the fields that the person changed are saved,
// and they never overwrite a change that the person has not seen.

export const NOTHING_TO_SAVE = "Nothing was changed, so there was nothing to save.";

/** Normalizes line ends and spaces, so that shown and submitted values can be compared. */
const asSent = (text = ""): string => text.replace(/\r\n?/g, "\n").trim();

export const writeShown = (shown: Values): string =>
  JSON.stringify(Object.fromEntries(Object.entries(shown).map(([name, text]) => [name, asSent(text)])));

/** Reads a hidden field into which the console wrote JSON. */
export function readJsonField<Value>(schema: z.ZodType<Value>, text = ""): Value {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    throw new RegistryError("invalid_argument", "This form arrived damaged. Load the page again.");
  }
}

const readShown = ({ was = "{}" }: Values): Values => readJsonField(z.record(z.string(), z.coerce.string()), was);

/** The fields among `names` that the person changed. One that they emptied is "". */
export function editsIn(posted: Values, names: readonly string[]): Record<string, string> {
  const shown = readShown(posted);
  const typed = names.map((name) => [name, asSent(posted[name])] as const);
  return Object.fromEntries(typed.filter(([name, text]) => text !== shown[name]));
}

/** The fields that the person changed, and that someone else has meanwhile changed in another way. */
export function clashesIn(posted: Values, current: Values): string[] {
  const shown = readShown(posted);
  return Object.entries(editsIn(posted, Object.keys(current)))
    .filter(([name, typed]) => name in shown && ![shown[name], typed].includes(asSent(current[name])))
    .map(([name]) => name);
}

export function refuseClashes(posted: Values, current: Values): void {
  const labels = clashesIn(posted, current).map(labelOf).join(", ");
  if (!labels) return;
  throw new RegistryError("conflict", `Nothing was saved. Changed elsewhere since you opened the form: ${labels}.`);
}
