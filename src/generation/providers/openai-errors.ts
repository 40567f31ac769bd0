import { listAt, stringAt } from "../../relay/json/values.ts";
import {
  because,
  busy,
  contentRejected,
  type HttpFailure,
  outOfCredit,
  quote,
  retryAfterMs,
  statusError,
} from "./failure.ts";
import { ProviderError } from "./provider.ts";

// The errors of OpenAI, and of the services that copy its API: Azure, LiteLLM and other gateways.

export const NAME = "OpenAI";
const BILLING = /insufficient_quota|credit_balance|(spend|usage)_limit|billing/;
const MODERATION_CODE = /moderation_blocked|content_?(policy|safety)_?violation|content_?filter|ResponsibleAIPolicy/i;
/** LiteLLM's `code` is only the HTTP status. The cause is in its message. */
const MODERATION_MESSAGE = /ContentPolicyViolationError|moderation_blocked|ResponsibleAIPolicyViolation/;
/** OpenAI's names for the arguments that a caller can correct. */
const ARGUMENTS = new Map([
  ...["prompt", "model", "n", "size", "quality", "background"].map((name) => [name, name] as const),
  ["output_format", "format"],
  ["image", "inputIds"],
]);

const errorField = (body: unknown, ...path: string[]): string => stringAt(body, "error", ...path) ?? "";

/** Returns the error if the body is a moderation refusal. That can come with status 200, in a stream or from Azure. */
export function moderationError(
  { status, body, reason }: Omit<HttpFailure, "headers">,
  key: string,
): ProviderError | undefined {
  const message = errorField(body, "message");
  // Azure spells it both ways.
  const codes = [["code"], ["type"], ["innererror", "code"], ["inner_error", "code"]];
  const hasCode = codes.some((path) => MODERATION_CODE.test(errorField(body, ...path)));
  if (!hasCode && !MODERATION_MESSAGE.test(message)) return undefined;
  const categories = quote(listAt(body, "error", "moderation_details", "categories").join(", "), key);
  const stage = errorField(body, "moderation_details", "moderation_stage") || "input";
  // An image that was blocked after it was generated may still be billed.
  const wasDrawn = stage !== "input" || /generated image/i.test(message);
  const didNoWork = status >= 400 && status < 500 && !wasDrawn;
  return contentRejected(NAME, categories ? `${reason} (${categories})` : reason, didNoWork);
}

/** Those of `fields` that the API refused by name, before it did any work. */
export function refusedFields(failure: HttpFailure, fields: string[], key: string): string[] {
  const text = `${failure.reason} ${JSON.stringify(failure.body)}`;
  const isRefusal = failure.status === 400 || failure.status === 422 || text.includes("UnsupportedParamsError");
  if (!isRefusal || moderationError(failure, key)) return [];
  return fields.filter((field) => new RegExp(`\\b${field}\\b`).test(text));
}

export function explain(failure: HttpFailure, key: string): ProviderError {
  const { status, body, reason } = failure;
  const [type, code] = [errorField(body, "type"), errorField(body, "code")];
  const moderated = moderationError(failure, key);
  if (moderated) return moderated;
  if (status < 500 && BILLING.test(`${type} ${code}`)) return outOfCredit(NAME, reason);
  if (code === "server_is_overloaded" || code === "slow_down") return busy(NAME, reason, retryAfterMs(failure.headers));
  const field = ARGUMENTS.get(errorField(body, "param").replace(/\[.*/, ""));
  if (status === 400 && field) {
    const message = because(`${field}: ${NAME} refused it`, reason);
    return new ProviderError(message, { code: "invalid_argument", didNoWork: true });
  }
  return statusError(NAME, "OPENAI", failure);
}
