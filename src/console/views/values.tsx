import { counted, formatBytes, formatLimit } from "../../contract/format.ts";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../contract/limits.ts";
import type { Html } from "../../ui/html.ts";
import { userPath } from "../../ui/paths.ts";

// Single values: times, numbers, ids, states.

export const formatCount = (count: number): string => count.toLocaleString("en-US");

const DAY_FORMAT = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
export const shortDay = (iso: string): string => DAY_FORMAT.format(new Date(iso));

const exactTime = (iso: string): string => `${iso.slice(0, 10)} ${iso.slice(11, 19)}`;

function nearTime(iso: string): string {
  const aheadMs = Date.parse(iso) - Date.now();
  const ms = Math.abs(aheadMs);
  if (ms < MINUTE_MS) return aheadMs > 0 ? "in under a minute" : "just now";
  if (ms > 100 * DAY_MS) return `${shortDay(iso)} ${iso.slice(0, 4)}`;
  const [unitMs, unit] = ms < HOUR_MS ? [MINUTE_MS, "minute"] : ms < 2 * DAY_MS ? [HOUR_MS, "hour"] : [DAY_MS, "day"];
  const span = counted(Math.round(ms / unitMs), unit);
  return aheadMs > 0 ? `in ${span}` : `${span} ago`;
}

/** "5 minutes ago", or to the second where it is evidence. */
export const Time = ({ at, exact }: { at: string; exact?: boolean }): Html => (
  <time datetime={at} title={exact ? nearTime(at) : `${exactTime(at)} UTC`}>
    {exact ? exactTime(at) : nearTime(at)}
  </time>
);

const TONES: Record<string, string> = {
  active: "good",
  live: "good",
  newest: "good",
  pending: "warn",
  paused: "warn",
  admin: "warn",
  revoked: "bad",
  trashed: "warn",
  held: "bad",
  suspended: "bad",
};

export const Badge = ({ state }: { state: string }): Html => <span class={`badge ${TONES[state] ?? ""}`}>{state}</span>;

/** A user's text, isolated so that its writing direction cannot reorder what surrounds it. */
export const Text = ({ children }: { children?: string }): Html => <bdi>{children}</bdi>;

/** `Text` for a sentence that is a plain string. */
export const isolated = (text: string): string => `\u2068${text}\u2069`;

/** An abbreviated id: its prefix and its last characters. */
export function ShortId({ id, href }: { id: string; href?: string }): Html {
  const code = <code title={id}>{id.length > 16 ? `${id.slice(0, 4)}…${id.slice(-8)}` : id}</code>;
  return href ? <a href={href}>{code}</a> : code;
}

export const UserLink = ({ id, name = id }: { id: string; name?: string }): Html => (
  <a href={userPath(id)} title={id}>
    <Text>{name}</Text>
  </a>
);

/** How much of a limit is used. A limit of 0 is none. */
export function Usage({ used, limit, bytes }: { used: number; limit: number; bytes?: boolean }): Html {
  const [amount, most] = bytes ? [formatBytes(used, limit), formatLimit(limit)] : [used, limit].map(formatCount);
  return (
    <span class="usage">
      <span>
        {amount} <span class="muted">{limit > 0 ? `of ${most}` : "(no limit)"}</span>
      </span>
      {limit > 0 && <progress class={used >= 0.9 * limit ? "full" : ""} max={limit} value={used} aria-hidden="true" />}
    </span>
  );
}
