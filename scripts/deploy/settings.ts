import { join } from "node:path";
import { warn } from "../../src/cli/cli-error.ts";
import { createStateDir, type StateFile, writeStateFile } from "../../src/cli/local/state.ts";
import { newApiKey, newSigningSecret } from "../../src/cli/secrets.ts";
import { checkSettings, type Settings } from "../../src/cli/settings.ts";
import type { SettingName } from "../../src/platform/settings.ts";
import { hashOfSecret, type LastDeploy } from "./last-deploy.ts";

export interface SettingsPlan {
  vars: Settings;
  /** From the env file: those that the Worker lacks, and those that were changed there since the last deploy. */
  secrets: Settings;
  /** Of all the secrets that an env file has held. */
  secretHashes: Record<string, string>;
}

const GENERATED: { name: SettingName; file: StateFile; create: () => string }[] = [
  { name: "LINK_SIGNING_KEYS", file: "signing-secret", create: newSigningSecret },
  { name: "AUDIT_SIGNING_KEY", file: "audit-secret", create: newSigningSecret },
  { name: "ENCRYPTION_KEY", file: "encryption-secret", create: newSigningSecret },
  { name: "ADMIN_API_KEY", file: "admin-key", create: newApiKey },
  { name: "CLIENT_API_KEY", file: "client-key", create: newApiKey },
];

/** A receiver's address often holds a token. */
const isSecret = (name: string): boolean => /_(KEYS?|SECRET|AUTHORIZATION)$/.test(name) || name === "WEBHOOK_URL";

/** Checks the settings, and sorts them into variables and secrets, given the names of the Worker's `existing` secrets. */
export function planSettings(settings: Settings, existing: string[], hasAi: boolean, last?: LastDeploy): SettingsPlan {
  // A secret's value can't be read back, but that a provider's key is set decides which models exist.
  const unreadable = existing.filter((name) => name.endsWith("_API_KEY")).map((name) => [name, newApiKey()]);
  checkSettings({ ...Object.fromEntries(unreadable), ...settings }, hasAi);

  const entries = Object.entries(settings).filter(([name, value]) => {
    if (!existing.includes(name)) return true;
    // An unchanged line must not undo a later `secret put`, which may have replaced a leaked value.
    const isChanged = last !== undefined && isSecret(name) && last.secrets[name] !== hashOfSecret(value);
    if (isChanged) console.log(`   ${name} is new or changed in the env file, and will be replaced.`);
    else warn(`${name} is already a secret of the Worker, and keeps its value`);
    return isChanged;
  });
  const hashes = Object.entries(settings).flatMap(([name, value]) =>
    isSecret(name) ? [[name, hashOfSecret(value)]] : [],
  );
  return {
    vars: Object.fromEntries(entries.filter(([name]) => !isSecret(name))),
    secrets: Object.fromEntries(entries.filter(([name]) => isSecret(name))),
    secretHashes: { ...last?.secrets, ...Object.fromEntries(hashes) },
  };
}

/** Empty values for those of `before` that `vars` lacks. A deploy can't delete a variable, but empty counts as unset. */
export function clearingRemoved(before: string[], vars: Settings): Settings {
  const removed = before.filter((name) => !(name in vars));
  for (const name of removed) console.log(`   ${name} is no longer set, and goes back to its default.`);
  return Object.fromEntries(removed.map((name) => [name, ""]));
}

/** Generates the secrets not among `taken`. They are saved in `dir` first, as Cloudflare never shows them again. */
export function generateSecrets(taken: string[], dir: string): Settings {
  const generated: Settings = {};
  for (const { name, file, create } of GENERATED.filter((secret) => !taken.includes(secret.name))) {
    createStateDir(dir);
    generated[name] = writeStateFile(dir, file, create());
    console.log(`   Generated ${name} and saved it in ${join(dir, file)}`);
  }
  return generated;
}
