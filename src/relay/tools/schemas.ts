// A tool's schemas, loosened just where a link, a mark, an artifact's address or a shortened result would fail them.
import { isObject, type JsonObject, valueAt } from "../json/values.ts";

/** The property of `structuredContent` that lists the links which would otherwise be only in `content`. */
export const LINKS_PROPERTY = "artifactLinks";
/** The property of `structuredContent` that says what was taken out of it. */
export const NOTICE_PROPERTY = "artifactNotice";

const SUBSCHEMA_MAPS = ["properties", "patternProperties", "dependentSchemas", "$defs", "definitions"];
const BRANCHES = ["allOf", "anyOf", "oneOf"];
const SUBSCHEMAS = [
  ...BRANCHES,
  ..."items prefixItems additionalItems contains additionalProperties unevaluatedProperties then else".split(" "),
];
const FILE_FORMAT = /^(byte|binary|base64(url)?|data-ur[il])$/;
/** These admit a data URL, but not the mark that stands for it. */
const URL_FORMAT = /^(uri|url|iri)(-reference)?$/;
/** A link is never shorter, and an address is never longer. */
const SHORT_LINK_CHARS = 40;
/** A string that may be no longer than this is a name or an id. */
const SHORTEST_FILE_CHARS = 256;
const SAMPLE_LINK = "https://a.example/artifacts/art_0?token=A-_";

/** How a pattern that asks for a data URL, a PNG, a JPEG, a GIF, a WebP or WAV, a PDF or a ZIP says so. */
const NAMES_A_FILE = /\bdata:|base64|^\^\(?(\?:)?(iVBOR|\\?\/9j|R0lG|UklG|JVBE|UEsD)/;

/** Whether a pattern admits a file but no link. The samples are short, so that no pattern can take long over them. */
function wantsFile(pattern: string, samples: string[]): boolean {
  const outsideClasses = pattern.replace(/\\.|\[(?:\\.|[^\]])*\]/g, "_");
  const isShort = /^\^.*\$$/.test(pattern) && !/[*+]|\{\d+,\}|\d{4}\}/.test(outsideClasses);
  if (isShort || NAMES_A_FILE.test(pattern)) return !isShort;
  try {
    const anyLength = new RegExp(pattern.replace(/\{\d+,(\d{4,})?\}/g, "*"), "u");
    return samples.some((sample) => anyLength.test(sample)) && !anyLength.test(SAMPLE_LINK);
  } catch {
    return false;
  }
}

const mapValues = (object: JsonObject, change: (value: unknown) => unknown): JsonObject =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

const mapSchemas = (value: unknown, change: (schema: unknown) => unknown): unknown =>
  Array.isArray(value) ? value.map(change) : change(value);

/** Drops the keywords that `breaks` names, at any depth. */
function without(schema: unknown, breaks: (keyword: string, value: unknown) => boolean): unknown {
  if (!isObject(schema) || Number(schema.maxLength) <= SHORTEST_FILE_CHARS) return schema;
  const loosen = (inner: unknown): unknown => without(inner, breaks);
  const entries = Object.entries(schema).flatMap(([keyword, value]): [string, unknown][] => {
    if (SUBSCHEMA_MAPS.includes(keyword) && isObject(value)) return [[keyword, mapValues(value, loosen)]];
    if (!SUBSCHEMAS.includes(keyword)) return breaks(keyword, value) ? [] : [[keyword, value]];
    const loosened = mapSchemas(value, loosen);
    // Two branches that were "base64" and "a URL" now both match a link.
    const mayMatchTwice = keyword === "oneOf" && JSON.stringify(loosened) !== JSON.stringify(value);
    return [[mayMatchTwice && !schema.anyOf ? "anyOf" : keyword, loosened]];
  });
  return Object.fromEntries(entries);
}

function onlyFilesPass(keyword: string, value: unknown, samples: string[]): boolean {
  if (keyword === "format") return FILE_FORMAT.test(String(value));
  if (keyword === "minLength") return Number(value) > SHORT_LINK_CHARS;
  return keyword === "pattern" && wantsFile(String(value), samples);
}

/** A number or a boolean is never long enough to be left out. */
const isAlwaysKept = (schema: unknown): boolean => /^(number|integer|boolean)$/.test(String(valueAt(schema, "type")));

function withoutRequirements(schema: JsonObject): JsonObject {
  const { required, minProperties: _least, dependentRequired: _dependent, oneOf, ...rest } = schema;
  const kept = [required ?? []].flat().filter((name) => isAlwaysKept(valueAt(schema, "properties", String(name))));
  return {
    ...rest,
    ...(kept.length > 0 && { required: kept }),
    // Without their required members, several branches may match.
    ...(oneOf !== undefined && { [schema.anyOf ? "oneOf" : "anyOf"]: oneOf }),
    // A list at the root is left out whole, and an object with the notice takes its place.
    ...(schema.type === "array" && { type: ["array", "object"] }),
  };
}

/** A pattern that matches the same names, but for our two. */
const withoutOurs = (pattern: string): string =>
  `^(?!(?:${LINKS_PROPERTY}|${NOTICE_PROPERTY})$)[\\s\\S]*?(?:${pattern})`;

/** Lets the root take our two properties and lose large ones, also where it is made of branches or a reference. */
function withOpenRoot(root: JsonObject, mayLeaveOut: boolean): JsonObject {
  const referred = new Set<unknown>();
  function open(schema: unknown): unknown {
    if (!isObject(schema)) return schema;
    referred.add(schema.$ref);
    const opened = mayLeaveOut ? withoutRequirements(schema) : { ...schema };
    for (const keyword of [...BRANCHES, "then", "else"])
      if (keyword in opened) opened[keyword] = mapSchemas(opened[keyword], open);
    if (isObject(schema.patternProperties)) {
      const entries = Object.entries(schema.patternProperties).map(([pattern, inner]) => [withoutOurs(pattern), inner]);
      opened.patternProperties = Object.fromEntries(entries);
    }
    const others = schema.additionalProperties ?? schema.unevaluatedProperties ?? true;
    if (others !== true && !(isObject(others) && Object.keys(others).length === 0)) {
      const ours = { [LINKS_PROPERTY]: { type: "array" }, [NOTICE_PROPERTY]: { type: "string" } };
      opened.properties = { ...ours, ...(schema.properties as JsonObject) };
    }
    if (typeof schema.maxProperties === "number") opened.maxProperties = schema.maxProperties + 2;
    if (schema.propertyNames) {
      opened.propertyNames = { anyOf: [schema.propertyNames, { enum: [LINKS_PROPERTY, NOTICE_PROPERTY] }] };
    }
    return opened;
  }
  const opened = open(root) as JsonObject;
  for (const reference of referred) {
    const [, section = "", name = ""] = /^#\/(\$defs|definitions)\/([^/]+)$/.exec(String(reference)) ?? [];
    const definitions = opened[section];
    if (isObject(definitions) && name in definitions)
      opened[section] = { ...definitions, [name]: open(definitions[name]) };
  }
  return opened;
}

const BASE64_SAMPLE = "iVBORw0KGgo+/9jA";
const BASE64URL_SAMPLE = "iVBORw0KGgo-_9jA";

function failsPlaceholder(keyword: string, value: unknown): boolean {
  if (/^content(Encoding|MediaType)$/.test(keyword)) return true;
  if (keyword === "format" && URL_FORMAT.test(String(value))) return true;
  return onlyFilesPass(keyword, value, [BASE64_SAMPLE, BASE64URL_SAMPLE]);
}

/**
 * The `outputSchema` to publish for a tool whose results go through `linkify`. Give `maxText: 0` if its results are
 * never shortened: its members then stay required.
 */
export function loosenOutputSchema<Schema extends object>(schema: Schema, options: { maxText?: number } = {}): Schema {
  const loosened = without(schema, failsPlaceholder);
  return (isObject(loosened) ? withOpenRoot(loosened, options.maxText !== 0) : loosened) as Schema;
}

export const requiredMembers = (schema: unknown): unknown[] => [valueAt(schema, "required") ?? []].flat();

/** Some clients check arguments themselves, and would refuse an artifact's address where base64 is asked for. */
export const loosenInputSchema = (schema: unknown): unknown =>
  without(schema, (keyword, value) => onlyFilesPass(keyword, value, [BASE64_SAMPLE]));

/** Whether a string under this key may have to match a pattern or format, which a shortened one would not. */
export function hasPatternAt(schema: unknown, key: string): boolean {
  if (Array.isArray(schema)) return schema.some((inner) => hasPatternAt(inner, key));
  if (!isObject(schema)) return false;
  const declared = JSON.stringify(valueAt(schema, "properties", key)) ?? "";
  return /"(pattern|format|\$ref)":"|"(enum|const)":/.test(declared) || hasPatternAt(Object.values(schema), key);
}
