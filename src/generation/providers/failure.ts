import { SECOND_MS } from "../../contract/limits.ts";
import { ProviderError } from "./provider.ts";

const MAX_QUOTE_CHARS = 300;
/** A word that shares this many consecutive characters with the API key is treated as leaking it. */
const KEY_RUN_CHARS = 8;
/** As OpenAI and Google word it. */
const REFUSED_REGION =
  /unsupported_country|region, or territory not supported|location is not supported|not available in your (country|region)/i;
const DEFAULT_RETRY_MS = 2 * SECOND_MS;

function revealsKey(word: string, key: string): boolean {
  if (word.includes(key) || /\w(\*{3,}|•{3,})|(\*{3,}|•{3,})\w/.test(word)) return true;
  // Masked as sk-ab...wxyz.
  const [, head = "", tail = ""] = /([\w-]*)(?:\.{2,}|…|\*+|[xX]{4,})([\w-]*)/.exec(word) ?? [];
  if ((head.length > 2 && key.startsWith(head)) || (tail.length > 2 && key.endsWith(tail))) return true;
  for (let start = 0; start + KEY_RUN_CHARS <= key.length; start++) {
    if (word.includes(key.slice(start, start + KEY_RUN_CHARS))) return true;
  }
  return word.match(/[\w-]{4,}/g)?.some((run) => key.endsWith(run) && /\d|[A-Z]/.test(run)) ?? false;
}

/**
 * Makes a provider's message safe to show: one short line, with any whole, partial or masked copy of our API key
 * removed.
 */
export function quote(text: string, key?: string): string {
  const line = text
    .slice(0, MAX_QUOTE_CHARS * 3)
    .split(/[\s\p{Cc}]+/u)
    .map((word) => (key && revealsKey(word, key) ? "[key]" : word))
    .join(" ")
    .trim();
  return line.length > MAX_QUOTE_CHARS ? `${line.slice(0, MAX_QUOTE_CHARS).toWellFormed()}…` : line;
}

/** Puts a reason, if there is one, at the end of a sentence. */
export function because(sentence: string, reason: string): string {
  return reason ? `${sentence}: ${reason.replace(/\.$/, "")}.` : `${sentence}.`;
}

export function retryAfterMs(headers: Headers): number | undefined {
  const isNumber = /^\d+(\.\d+)?$/;
  const milliseconds = headers.get("retry-after-ms") ?? "";
  if (isNumber.test(milliseconds)) return Math.ceil(Number(milliseconds));
  const after = headers.get("retry-after") ?? "";
  if (isNumber.test(after)) return Math.ceil(Number(after) * SECOND_MS);
  const date = /[a-z]{3}/i.test(after) ? Date.parse(after) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, date - Date.now());
}

export function contentRejected(provider: string, reason: string, didNoWork: boolean): ProviderError {
  const message = `${because(`${provider} refused the content`, reason)} Change the prompt or the inputs.`;
  return new ProviderError(message, { code: "content_rejected", didNoWork });
}

export function outOfCredit(provider: string, reason: string): ProviderError {
  const problem = because(`This server's ${provider} account is out of credit or quota`, reason);
  return new ProviderError(`${problem} A retry will not help: tell the server's operator.`, { didNoWork: true });
}

export function shutDown(provider: string, reason: string): ProviderError {
  const problem = because(`${provider} has shut this model down`, reason);
  return new ProviderError(`${problem} A retry will not help: choose another model.`, { didNoWork: true });
}

export function busy(provider: string, reason: string, waitMs = DEFAULT_RETRY_MS): ProviderError {
  const message = `${because(`${provider} is busy or rate limited`, reason)} Try again later.`;
  return new ProviderError(message, { didNoWork: true, retryAfterMs: waitMs });
}

export function noImage(provider: string, reason: string): ProviderError {
  const message = `${because(`${provider} answered without an image`, reason)} Try again, or reword the prompt.`;
  return new ProviderError(message);
}

export interface HttpFailure {
  status: number;
  headers: Headers;
  /** The parsed JSON, if it was JSON. */
  body: unknown;
  /** The provider's message, already passed through `quote`. */
  reason: string;
}

/** Builds the error for an HTTP status. `settings` is the prefix of the provider's settings, such as `OPENAI`. */
export function statusError(provider: string, settings: string, failure: HttpFailure): ProviderError {
  const { status, reason } = failure;
  const waitMs = retryAfterMs(failure.headers);
  // A bare 503 can come from a proxy that gave up on a call which the provider is still serving.
  if (status === 429 || (status === 503 && waitMs !== undefined)) return busy(provider, reason, waitMs);
  if (status === 402) return outOfCredit(provider, reason);
  if (status === 410) return shutDown(provider, reason);
  const refused = status >= 400 && status < 500 && status !== 408 && status !== 499;
  if (refused && REFUSED_REGION.test(`${reason} ${JSON.stringify(failure.body)}`)) {
    const problem = because(`${provider} does not serve the region that this server calls from`, reason);
    const remedy = `The server's operator must choose another (deploy --region), or set ${settings}_BASE_URL to a gateway elsewhere.`;
    return new ProviderError(`${problem} ${remedy}`, { didNoWork: true });
  }
  let advice = refused ? "Change the request." : "Try again later.";
  // Gemini answers a bad key with 400.
  if (status === 401 || status === 403 || /API key/i.test(reason))
    advice = `The server's operator must check ${settings}_API_KEY.`;
  if (status === 404) advice = `Check the model's name, and ${settings}_BASE_URL.`;
  if (status === 524)
    advice = "A proxy gave up after 125 seconds of silence. Ask for a lower quality or a smaller size.";
  if (status < 400) advice = `Redirects are not followed: the server's operator must check ${settings}_BASE_URL.`;
  const message = `${because(`${provider} answered HTTP ${status}`, reason)} ${advice}`;
  return new ProviderError(message, { didNoWork: refused });
}
