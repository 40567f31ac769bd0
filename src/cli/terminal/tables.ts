// The tables that several commands print.

import { formatBytes } from "../../contract/format.ts";
import { clientWords } from "../../contract/grants.ts";
import type { Asset, ShortRecord } from "../../contract/records/artifact.ts";
import type { NamedEvent } from "../../contract/records/event.ts";
import type { KeyRecord } from "../../contract/records/key.ts";
import { endFacts } from "../../contract/wording.ts";
import { type Columns, toSecond } from "./output.ts";

export type Stored = Pick<Asset, "id" | "name" | "size"> & Partial<Asset>;

/** The link gets a line of its own, so that it is copied whole. */
export function assetLines(asset: Stored): string[] {
  const notes = [...(asset.version ? [`version ${asset.version}`] : []), ...endFacts(asset)];
  const heading = `${asset.id}  ${formatBytes(asset.size)}  ${asset.name}${notes.length > 0 ? `  (${notes.join(", ")})` : ""}`;
  return asset.uri ? [heading, `  ${asset.uri}`, `  expires ${toSecond(asset.expiresAt)}`] : [heading];
}

/** A column for when files end, if any of these does. */
export const endColumn = (artifacts: ShortRecord[]): Columns<ShortRecord> =>
  artifacts.some(({ retainUntil }) => retainUntil) ? { ENDS: ({ retainUntil }) => toSecond(retainUntil) } : {};

/** The id comes first, because users can choose any name. */
export const person = (id: string | undefined, name: string | undefined): string | undefined =>
  name === undefined || name === id ? id : `${id} (${name})`;

/** A grant's name is a stranger's text, so what was checked comes first. */
export const keyName = (key: KeyRecord): string => (key.client ? `${clientWords(key)}: ${key.name}` : key.name);

export const KEY_COLUMNS: Columns<KeyRecord> = {
  ID: (key) => key.id,
  STATUS: (key) => key.status,
  USER: (key) => person(key.userId, key.userName),
  SCOPES: (key) => key.scopes.join(","),
  EXPIRES: (key) => toSecond(key.expiresAt),
  "LAST USED": (key) => toSecond(key.lastUsedAt),
  NAME: keyName,
};

export const EVENT_COLUMNS: Columns<NamedEvent> = {
  TIME: (event) => toSecond(event.at),
  ACTION: ({ action, count = 1 }) => (count > 1 ? `${action} ×${count}` : action),
  ACTOR: (event) => person(event.actorId, event.actorName),
  SUBJECT: (event) => event.artifactId ?? event.targetKeyId ?? person(event.ownerId, event.ownerName),
  ADDRESS: (event) => event.ip,
  DETAIL: ({ reason, userAgent }) => [reason, userAgent && `(${userAgent})`].filter(Boolean).join(" "),
};
