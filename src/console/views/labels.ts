import {
  MAX_DESCRIPTION_CHARS,
  MAX_NAME_CHARS,
  MAX_REASON_CHARS,
  MAX_TAG_CHARS,
  MAX_TAGS,
} from "../../contract/limits.ts";
import { TOOL_NAMES } from "../../mcp/tools/index.ts";
import type { Mistake } from "../visit.ts";

/** What the console calls each argument, on its field and in a message about it. */
export const LABELS = {
  action: "Action",
  actorId: "Actor",
  add: "Share with",
  addedBy: "Added by",
  address: "Address",
  addTags: "Add tags",
  addUsers: "Add users",
  after: "From (UTC)",
  all: "Everything in the registry, with no filter",
  apiKeyId: "API key id",
  artifactId: "Artifact",
  before: "Before (UTC)",
  callsPerMinute: "Calls a minute",
  cascade: "Also the keys that it made, and theirs",
  connectorName: "Name",
  createdAfter: "Created from (UTC)",
  createdBefore: "Created before (UTC)",
  databaseBytes: "Database",
  days: "Period",
  description: "Description",
  expiresAt: "Expires (UTC)",
  file: "File",
  folder: "Folder",
  headers: "Headers",
  imagesPerDay: "Images a day",
  ip: "IP address",
  key: "API key",
  kind: "Kind",
  lifeDays: "Expires after",
  linkId: "Link id",
  linkMaxTtlSeconds: "Longest link, in seconds",
  linksPerDay: "Links a day",
  maxArtifacts: "Artifacts",
  mimeType: "MIME type",
  name: "Name",
  ownerId: "Owner",
  pastedLink: "Link to revoke",
  query: "Search",
  quotaBytes: "Storage",
  onlyVersion: "Only this version",
  reason: "Reason",
  removeTags: "Remove tags",
  retainDays: "Days to keep it from now",
  role: "They may",
  scopes: "Scopes",
  serverUrl: "Server's URL",
  sha256: "SHA-256",
  status: "Status",
  tags: "Tags",
  target: "What to revoke",
  to: "New owner",
  ttlSeconds: "Link lasts",
  url: "Leaked link or API key",
  userId: "User id",
  users: "Users",
  zipId: "Files of the zip",
} as const;

export type FieldName = keyof typeof LABELS;

const upTo = (chars: number): string => `Up to ${chars.toLocaleString("en-US")} characters.`;

/** Hints that are shown under a field. `maxlength` is not used, because it silently truncates a paste. */
export const LIMIT_HINTS: Partial<Record<FieldName, string>> = {
  name: upTo(MAX_NAME_CHARS),
  description: upTo(MAX_DESCRIPTION_CHARS),
  reason: upTo(MAX_REASON_CHARS),
  tags: `Up to ${MAX_TAGS} tags of ${MAX_TAG_CHARS} characters.`,
};

export const labelOf = (name: string): string => (Object.hasOwn(LABELS, name) ? LABELS[name as FieldName] : name);

/** A clause that names a tool, as in "…is in the trash. restore_artifact brings it back." `whoami` is a command too. */
const ADVICE_TO_AGENTS = new RegExp(
  String.raw`[.;:] [^.;:"]*\b(${TOOL_NAMES.filter((name) => name !== "whoami").join("|")})\b[^.;:"]*(?=\.$)`,
);

/** An operation's message without its advice to call a tool, which a person cannot follow. */
export const forPeople = (message: string): string => message.replace(ADVICE_TO_AGENTS, "");

/** Most error texts continue from the field's name, as in "is required". The others are whole sentences. */
const STARTS_WITH_VERB = /^(is|has|holds|must|cannot|names|needs|does)\b/;

/** An operation's message, with its arguments called what the form calls them. */
export function mistakeText({ field, message }: Mistake, isUnderField = false): string {
  const text = forPeople(message).replace(/\b(createdAfter|createdBefore|ownerId|apiKeyId)\b(?!:)/g, labelOf);
  if (!field || !text.startsWith(`${field}: `)) return text;
  const problem = text.slice(field.length + 2);
  const item = field === "tags" ? "tag" : "item";
  if (/^item \d/.test(problem)) return problem.replace("item", field === "tags" ? "Tag" : `${labelOf(field)}: item`);
  // What is wrong with a user's name is a sentence of its own.
  if (/^(no|several) user/.test(problem)) return problem.charAt(0).toUpperCase() + problem.slice(1);
  const words = problem.replace(/(?<=\d )item(?=s)/, item);
  if (!isUnderField) return `${labelOf(field)}: ${words}`;
  return STARTS_WITH_VERB.test(words) ? `This ${words}` : words.charAt(0).toUpperCase() + words.slice(1);
}
