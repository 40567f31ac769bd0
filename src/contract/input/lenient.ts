import * as z from "zod";
import { invalidArgument, RegistryError } from "../errors.ts";
import { whyNoWholeName } from "../file-name.ts";
import { MAX_LIST_CHARS, MAX_PASTED_CHARS } from "../limits.ts";
import { withoutGrouping } from "./amounts.ts";

// Models, shells and forms send "3" for 3 and "" for absent. Typed input is converted by the type that its schema
// advertises, and only where it has one meaning.

type JsonSchema = z.core.JSONSchema.JSONSchema;

interface Field {
  name: string;
  schema: JsonSchema;
  required: boolean;
}

/** Marks a string that is taken literally, even if it is "" or "null". */
export const VERBATIM = { verbatim: true };
/** Marks a text that is cleared by sending only spaces, since an empty string counts as absent. */
export const CLEARABLE = { clearable: true };
/** Marks an argument for which `null` means "reset", not "absent". */
export const RESETTABLE = { resettable: true };
/** Marks a file name that is refused, not cleaned, if a person typed a slash or only spaces. */
export const WHOLE_NAME = { wholeName: true };

/** These marks are only for this file. Published schemas leave them out. */
export const READING_MARKS = Object.keys({ ...VERBATIM, ...CLEARABLE, ...RESETTABLE, ...WHOLE_NAME });

const fieldsBySchema = new WeakMap<z.ZodObject, Map<string, Field>>();
/** Longer than any name of ours, however it is spelled. */
const NAME_CHARS_READ = 64;
/** An argument is known by this, so `in_folder` is `inFolder`. */
export const spelling = (name: string): string => name.replace(/[_\-\s]|\[\]$/g, "").toLowerCase();

function fieldsOf(input: z.ZodObject): Map<string, Field> {
  let fields = fieldsBySchema.get(input);
  if (!fields) {
    const { properties = {}, required = [] } = z.toJSONSchema(input, { io: "input" });
    fields = new Map(
      Object.entries(properties).map(([name, schema]) => [
        spelling(name),
        { name, schema: schema as JsonSchema, required: required.includes(name) },
      ]),
    );
    fieldsBySchema.set(input, fields);
  }
  return fields;
}

/** Far past the limit of any list. One that is longer is refused without reading its items. */
const MOST_ITEMS_READ = 1000;

const typeOf = (schema: JsonSchema): string | undefined => [schema.type ?? schema.anyOf?.[0]?.type].flat()[0];

/** One character can be typed as several UTF-16 units: a surrogate pair, or a letter and its accents. */
const UNITS_PER_CHAR = 4;

/**
 * Refuses by length alone, before any pass over the text. A field's own limit counts what is left after trimming and
 * normalizing, so the bound here is wider.
 */
function checkLength(value: unknown, { name, schema }: Field): void {
  if (schema.verbatim) return;
  const isList = typeOf(schema) === "array";
  if (Array.isArray(value) && value.length > MOST_ITEMS_READ)
    throw isList ? tooManyItems(name, schema) : invalidArgument(name, "must be a single value.");
  const length = [value].flat().reduce<number>((sum, item) => sum + (typeof item === "string" ? item.length : 0), 0);
  const most = isList ? MAX_LIST_CHARS : Math.max(MAX_PASTED_CHARS, UNITS_PER_CHAR * (schema.maxLength ?? 0));
  if (length <= most) return;
  const items = isList ? `${schema.maxItems ?? MOST_ITEMS_READ} items, or ` : "";
  throw invalidArgument(name, `is longer than the limit of ${items}${schema.maxLength ?? most} characters.`);
}

const tooManyItems = (name: string, { maxItems = MOST_ITEMS_READ }: JsonSchema): RegistryError =>
  invalidArgument(name, `is past the limit of ${maxItems} items.`);

/** What Python's `str` makes of a list. Split at its commas, it would give tags such as `['a'`. */
const PYTHON_LIST = /^\s*\['[^']*'(?:,\s*'[^']*')*\]\s*$/;

const isGiven = (item: unknown): boolean => item !== null && (typeof item !== "string" || item.trim() !== "");

function toArray(value: unknown): unknown {
  if (typeof value !== "string") return typeof value === "number" ? [value] : value;
  try {
    const parsed: unknown = JSON.parse(value);
    if (Array.isArray(parsed)) return parsed;
  } catch {
    // Then it is a comma list.
  }
  if (PYTHON_LIST.test(value)) return [...value.matchAll(/'([^']*)'/g)].map(([, item]) => item);
  // Split at most one item beyond the limit, which is enough to refuse the list.
  return value.split(/[,\n]/, MOST_ITEMS_READ + 1);
}

/** `image/jpg` and `.jpg` both mean the choice `jpeg`. */
const formatName = (text = ""): string => text.replace(/^(image\/|\.)/, "").replace(/^jpg$/, "jpeg");

function converted(value: unknown, schema: JsonSchema): unknown {
  if (schema.verbatim && typeof value === "string") return value;
  const text = typeof value === "string" ? value.trim().toLowerCase() : undefined;
  const type = typeOf(schema);
  if (schema.enum) return schema.enum.find((choice) => choice === text || choice === formatName(text)) ?? value;
  if (type === "integer" || type === "number") {
    const digits = text && type === "integer" ? withoutGrouping(text) : text;
    return digits && /^[+-]?\d+(\.\d+)?$/.test(digits) ? Number(digits) : value;
  }
  if (type === "boolean") {
    const word = text ?? (typeof value === "number" ? String(value) : "");
    if (/^(true|1|yes|on)$/.test(word)) return true;
    return /^(false|0|no|off)$/.test(word) ? false : value;
  }
  if (type === "array") {
    const items = toArray(value);
    if (!Array.isArray(items) || items.length > MOST_ITEMS_READ) return items;
    return items.filter(isGiven).map((item) => converted(item, (schema.items ?? {}) as JsonSchema));
  }
  return type === "string" && typeof value === "number" ? String(value) : value;
}

function isBlank(value: unknown, { schema, required }: Field, isLiteral: boolean): boolean {
  if (value === undefined || value === null) return true;
  if (typeof value !== "string" || schema.verbatim || required) return false;
  const text = schema.clearable ? value : value.trim();
  return text === "" || (text === "null" && (!isLiteral || schema.resettable === true));
}

function checkWholeName(value: unknown, { name, schema }: Field): void {
  const problem = schema.wholeName && typeof value === "string" && whyNoWholeName(value);
  if (problem) throw invalidArgument(name, `${problem}.`);
}

const BOUND_UNITS: Record<string, string> = { array: " items", string: " characters" };

function problemText(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is required";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${{ int: "a whole number", array: "a list", boolean: "true or false" }[issue.expected as string] ?? `a ${issue.expected}`}`;
    case "invalid_value":
      return `must be one of ${issue.values.join(", ")}`;
    case "too_big":
      return `is past the limit of ${issue.maximum}${BOUND_UNITS[issue.origin] ?? ""}`;
    case "too_small":
      return issue.origin === "array" && issue.minimum === 1
        ? "must not be empty"
        : `must be at least ${issue.minimum}${BOUND_UNITS[issue.origin] ?? ""}`;
    default:
      return undefined;
  }
}

export interface ReadInput<Input> {
  input: Input;
  /** Names that the schema does not have. */
  unknown: string[];
  /** Names that were sent with no value. `undefined`, which only our own code can pass, counts as not sent. */
  blank: string[];
}

export const argumentNames = (input: z.ZodObject): string => Object.keys(input.shape).join(", ") || "none";

/**
 * Converts and validates arguments. With `refuseUnknown`, a name that the schema lacks is an error. With `isLiteral`,
 * the text "null" is an ordinary value, because it comes from a person or a program and not from a model.
 */
export function readInput<Schema extends z.ZodObject>(
  schema: Schema,
  raw: unknown,
  refuseUnknown: boolean,
  isLiteral = false,
): ReadInput<z.output<Schema>> {
  if (raw !== undefined && raw !== null && (typeof raw !== "object" || Array.isArray(raw))) {
    throw new RegistryError("invalid_argument", "The arguments must be a JSON object.");
  }
  const values: Record<string, unknown> = {};
  const unknown: string[] = [];
  const blank: string[] = [];
  for (const [name, value] of Object.entries(raw ?? {})) {
    const field = name.length <= NAME_CHARS_READ ? fieldsOf(schema).get(spelling(name)) : undefined;
    if (!field) {
      unknown.push(name.slice(0, NAME_CHARS_READ));
      continue;
    }
    checkLength(value, field);
    if (isLiteral) checkWholeName(value, field);
    if (isBlank(value, field, isLiteral)) {
      if (field.schema.resettable && String(value).trim() === "null") values[field.name] = null;
      else if (value !== undefined) blank.push(field.name);
    } else {
      const meant = converted(value, field.schema);
      if (Array.isArray(meant) && meant.length > MOST_ITEMS_READ) throw tooManyItems(field.name, field.schema);
      if (field.name in values && JSON.stringify(values[field.name]) !== JSON.stringify(meant)) {
        throw invalidArgument(field.name, "is given twice, with different values. Send it once.");
      }
      values[field.name] = meant;
    }
  }
  if (refuseUnknown && unknown[0] !== undefined) {
    throw invalidArgument(unknown[0], `is not an argument here. The arguments are: ${argumentNames(schema)}.`);
  }
  const parsed = schema.safeParse(values, { error: problemText });
  if (parsed.success) return { input: parsed.data, unknown, blank };
  const [issue] = parsed.error.issues;
  const [field = "arguments", place] = issue?.path ?? [];
  throw invalidArgument(String(field), `${typeof place === "number" ? `item ${place + 1} ` : ""}${issue?.message}.`);
}
