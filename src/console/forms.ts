import { hasCode, RegistryError } from "../contract/errors.ts";
import { formatLimit } from "../contract/format.ts";
import { KIB } from "../contract/limits.ts";
import { sha256Hex } from "../platform/ids.ts";
import { readLimitedBody } from "../platform/limited-body.ts";
import { withoutCredentials } from "../registry/core/redact.ts";
import type { Values, Visit } from "./visit.ts";

const MAX_FORM_BYTES = 128 * KIB;

const forged = (): RegistryError =>
  new RegistryError(
    "origin_not_allowed",
    "This form is out of date, or came from another site. Nothing was changed. Load the page again and repeat it.",
  );

/** Before sign-in there is no user, so the memory budget is charged to the client's IP address. */
const senderOf = (c: Visit): string => c.var.context?.caller.userId ?? `address ${c.var.services.request.ip}`;

/** Browsers send `Sec-Fetch-Site` only over HTTPS and to loopback. Elsewhere, check `Origin`. */
export function refuseOtherSites({ req, var: { services } }: Visit): void {
  const site = req.header("Sec-Fetch-Site");
  const isOwn = site
    ? ["same-origin", "none"].includes(site)
    : [undefined, new URL(req.url).origin, services.request.origin].includes(req.header("Origin"));
  if (!isOwn) throw forged();
}

/** Reads a POST's body for `use`, unless the browser says that another site sent it. */
async function readForm<Result>(c: Visit, maxBytes: number, use: (form: FormData) => Promise<Result>): Promise<Result> {
  refuseOtherSites(c);
  const tooLarge = (): RegistryError =>
    new RegistryError("payload_too_large", `This form takes at most ${formatLimit(maxBytes)}.`);
  const body = await readLimitedBody(c.req.raw, senderOf(c), { maxBytes, tooLarge });
  try {
    const copy = new Response(body.bytes, { headers: c.req.raw.headers });
    body.bytes.buffer.transfer(0);
    const form = await copy.formData().catch(() => new FormData());
    // The form now holds the body's bytes, so the memory lease is kept until `use` has finished.
    return await use(form);
  } finally {
    body.lease?.release();
  }
}

/** Reads a POST's body and runs `then`, unless the form lacks the token `expected`. */
export const withForm = <Result>(
  c: Visit,
  expected: string | undefined,
  then: () => Promise<Result>,
  maxBytes = MAX_FORM_BYTES,
): Promise<Result> =>
  readForm(c, maxBytes, async (form) => {
    // Compare hashes, so that the timing reveals nothing about the token.
    if (!expected || (await sha256Hex(String(form.get("csrf")))) !== (await sha256Hex(expected))) throw forged();
    c.set("posted", form);
    return then();
  });

/** The fields of a form whose token cannot be checked. They may be shown again, but never acted on. */
export const uncheckedValues = (c: Visit): Promise<Values> =>
  readForm(c, MAX_FORM_BYTES, async (form) => valuesOf(form)).catch(() => ({}));

/** Empty fields are left out: a browser sends every field, filled in or not. */
function valuesOf(entries: Iterable<[string, unknown]>): Values {
  const values = new Map<string, string>();
  for (const [name, value] of entries) {
    if (typeof value !== "string" || value.trim() === "") continue;
    const text = value.replaceAll("\r\n", "\n");
    values.set(name, values.has(name) ? `${values.get(name)},${text}` : text);
  }
  return Object.fromEntries(values);
}

export const postedValues = (c: Visit): Values => valuesOf(c.var.posted);
export const queryValues = (c: Visit): Values => valuesOf(new URL(c.req.url).searchParams);

export const pick = (values: Values, names: readonly string[]): Values =>
  Object.fromEntries(names.flatMap((name) => (values[name] === undefined ? [] : [[name, values[name]]])));

/** Without the fields that every form has. */
export const typedValues = ({ csrf: _csrf, once: _once, form: _form, ...typed }: Values): Values => typed;

export const holdsSecret = (text = ""): boolean => withoutCredentials(text) !== text;

/** A connector's `headers` are secrets in any format. */
export const withoutSecrets = ({ headers: _headers, ...values }: Values): Values =>
  Object.fromEntries(Object.entries(values).filter(([, text]) => !holdsSecret(text)));

export function noteMistake(c: Visit, error: RegistryError, form: string | undefined, values: Values): void {
  const { message, status, details } = error;
  c.set("mistake", { form, values, field: details.field, message, status });
}

export const FILTER_FORM = "filters";

/** Returns the search's result. If a filter is invalid, it returns undefined and the page shows the error. */
export async function searched<Result>(c: Visit, search: Promise<Result>): Promise<Result | undefined> {
  try {
    return await search;
  } catch (error) {
    if (!hasCode(error, "invalid_argument")) throw error;
    noteMistake(c, error, FILTER_FORM, queryValues(c));
    return undefined;
  }
}
