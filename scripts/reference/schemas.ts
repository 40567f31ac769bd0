import { code, codeList, number, table } from "./markdown.ts";

/** The part of JSON Schema that the registry publishes. */
export interface Schema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  minimum?: number;
  maximum?: number;
  maxLength?: number;
  maxItems?: number;
}

function typeOf(schema: Schema): string {
  const { type = "any", minimum, maximum, maxLength, maxItems, items = {} } = schema;
  if (schema.enum) return codeList(schema.enum);
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(", or ");
  if (type === "array") return `list${maxItems ? ` (up to ${maxItems})` : ""} of ${typeOf(items)}`;
  if (maxLength !== undefined) return `${type}, up to ${number(maxLength)} characters`;
  if (minimum === undefined) return type;
  return `${type}, ${number(minimum)} ${maximum === undefined ? "or more" : `to ${number(maximum)}`}`;
}

export function argumentTable({ properties = {}, required = [] }: Schema): string {
  const rows = Object.entries(properties).map(([name, field]) => {
    const fallback = field.default === undefined ? "" : code(field.default);
    return [code(name), typeOf(field), required.includes(name) ? "required" : fallback, field.description ?? ""];
  });
  return rows.length > 0 ? table(["Argument", "Type", "Default", "Notes"], rows) : "It takes no arguments.";
}

/** The names of an object's fields, with `?` after those that may be absent. */
export function fieldNames({ properties = {}, required = [] }: Schema = {}): string[] {
  return Object.keys(properties).map((name) => (required.includes(name) ? name : `${name}?`));
}

export const shapeOf = (schema: Schema): string => code(`{${fieldNames(schema).join(", ")}}`);

/** The schema of a field, or of its items if it is a list. */
export function fieldOf(schema: Schema | undefined, name: string): Schema {
  const field = schema?.properties?.[name];
  if (!field) throw new Error(`The manual describes a field that is no longer published: ${name}`);
  return field.items ?? field;
}
