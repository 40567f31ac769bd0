import * as z from "zod";
import { CliError } from "../../src/cli/cli-error.ts";
import type { Settings } from "../../src/cli/settings.ts";
import { isOAuthServer, TWO_ISSUERS } from "../../src/platform/settings.ts";
import { type Binding, parse } from "./account.ts";
import type { Wrangler } from "./wrangler.ts";

export const OAUTH_BINDING = "OAUTH_KV";

const namespaces = z.array(z.object({ id: z.string(), title: z.string() }));

export interface OAuthPlan {
  isOn: boolean;
  /** The namespace that the live Worker has. A deploy keeps variables, but drops a binding that it does not name. */
  boundId?: string;
}

/** What holds once `vars` are laid over those of the live Worker, wherever that was deployed from. */
export function planOAuth(live: Binding[], vars: Settings): OAuthPlan {
  const kept = Object.fromEntries(live.map(({ name, type, text }) => [name, type === "secret_text" ? "secret" : text]));
  const after: Settings = { ...kept, ...vars };
  const isOn = isOAuthServer(after);
  if (isOn && after.OIDC_ISSUER) throw new CliError(`after this deploy, ${TWO_ISSUERS}. Nothing was changed`);
  return { isOn, boundId: live.find(({ name }) => name === OAUTH_BINDING)?.namespace_id };
}

/** Returns the namespace's id. */
export function ensureNamespace(wrangler: Wrangler, title: string): string {
  const find = (): string | undefined =>
    parse(namespaces, wrangler.read(["kv", "namespace", "list"])).find((found) => found.title === title)?.id;
  const existing = find();
  if (existing) return existing;
  wrangler.read(["kv", "namespace", "create", title]);
  const created = find();
  if (!created) throw new CliError(`the KV namespace ${title} was created but is not listed yet; deploy again`);
  console.log("   Created.");
  return created;
}
