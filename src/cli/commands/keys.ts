import type { Command } from "commander";
import type { Client } from "../../client/client.ts";
import { counted } from "../../contract/format.ts";
import { CliError, usageError } from "../cli-error.ts";
import { apiFor, asTyped, type PageFlags, readPages } from "../client/api.ts";
import type { GlobalFlags } from "../client/target.ts";
import {
  client,
  defaultListing,
  futureTime,
  list,
  reasonOption,
  showPage,
  subcommand,
  withPaging,
} from "../command-kit.ts";
import { forEachOperand } from "../terminal/failures.ts";
import { note, show, toSecond } from "../terminal/output.ts";
import { KEY_COLUMNS, person } from "../terminal/tables.ts";

interface KeyFlags extends GlobalFlags {
  user?: string;
  scope?: string[];
  expires?: string;
  cascade?: boolean;
  reason?: string;
}

/** An admin manages anyone's keys, and everybody else their own. `userId` is set for an admin only. */
async function keyManager(flags: KeyFlags): Promise<{ api: Client; userId?: string }> {
  const api = apiFor(flags, "admin-key");
  const me = await api.whoami();
  if (me.scopes.includes("admin")) return { api, userId: flags.user ?? me.userId };
  if (flags.cascade || (flags.user ?? me.userId) !== me.userId) {
    throw new CliError(`${flags.cascade ? "--cascade" : "--user"} needs an admin's key`, "insufficient_scope");
  }
  return { api };
}

async function listKeys(flags: KeyFlags & PageFlags): Promise<void> {
  const { api, userId } = await keyManager(flags);
  const page = await readPages("keys", flags, (paging) =>
    userId !== undefined ? api.listAnyKeys({ ...paging, userId: flags.user }) : api.listOwnKeys(paging),
  );
  showPage(flags, "keys", page, KEY_COLUMNS);
}

async function listMakers(flags: GlobalFlags & PageFlags): Promise<void> {
  const api = apiFor(flags, "admin-key");
  showPage(flags, "makers", await readPages("makers", flags, (paging) => api.listKeyMakers(paging)), {
    PERSON: (maker) => person(maker.id, maker.name),
    STATE: (maker) => maker.state,
    KEYS: (maker) => String(maker.keys),
    "LAST ANSWER": (maker) => toSecond(maker.answeredAt),
  });
}

async function createKey(flags: KeyFlags, name: string): Promise<void> {
  const { api, userId } = await keyManager(flags);
  const asked = { name, scopes: flags.scope, expiresAt: flags.expires };
  const made = await (userId === undefined
    ? api.createOwnKey(asTyped(asked))
    : api.createAnyKey(asTyped({ ...asked, userId })));
  show(flags, made, () => [made.key]);
  const until = made.expiresAt ? `until ${toSecond(made.expiresAt)}` : "with no expiry";
  if (!flags.json)
    note(`Made ${made.id} for ${made.userId} (${made.scopes.join(", ")}), ${until}. It is shown this once.`);
}

async function revokeKeys(flags: KeyFlags, ids: string[]): Promise<void> {
  // In a path, a secret would reach the server's logs.
  if (!ids.every((id) => /^\s*key_\w+\s*$/.test(id))) {
    throw usageError(
      "a key's id starts with key_, and has no colon; `keys ls` lists them, and `admin trace` finds it from a secret or token",
    );
  }
  const { api, userId } = await keyManager(flags);
  const { cascade, reason } = flags;
  const results = await forEachOperand(ids, flags, (id) =>
    userId !== undefined ? api.revokeAnyKey({ id, cascade, reason }) : api.revokeOwnKey({ id, reason }),
  );
  show(flags, { results }, () =>
    results.map(({ id, revoked }) => `${id} is revoked (${counted(revoked, "key")} ended).`),
  );
}

export function addKeys(program: Command): void {
  const keys = subcommand(program, "keys", "list, make and revoke API keys: your own, or as an admin anyone's", [
    "$0 keys",
    "$0 keys create laptop --user alice",
  ]);
  defaultListing(keys, "list keys, newest first", ["$0 keys ls --user alice"])
    .option("--user <user>", "only this user's")
    .action(client(listKeys));
  withPaging(
    subcommand(
      keys,
      "unconfirmed",
      "as an admin, list the makers of keys whom the issuer refuses, or who can't be checked",
      ["$0 keys unconfirmed"],
    ),
  ).action(client(listMakers));
  subcommand(keys, "create <name>", "make a key, and print its secret alone on standard output", [
    "$0 keys create ci --user build-bot --scope artifacts:write --expires 90d",
  ])
    .option("--user <id>", "whose it is (default: yours)")
    .option("--scope <scope>", "repeatable (default: both artifacts scopes and images:generate)", list)
    .option("--expires <time>", "a UTC date or time, or this long from now (12h, 90d)", futureTime)
    .action(client(createKey));
  subcommand(keys, "revoke <id...>", "end keys, and every link that was issued with them", [
    "$0 keys revoke key_019b5c3e7a10c4f2d98e61ab --cascade --reason leaked",
  ])
    .option("--cascade", "also the keys that they made, and theirs")
    .addOption(reasonOption())
    .action(client(revokeKeys));
}
