import type { Command } from "commander";
import { counted } from "../../../contract/format.ts";
import type { Arguments } from "../../../contract/routes.ts";
import { usageError } from "../../cli-error.ts";
import { apiFor, LONG_WORK } from "../../client/api.ts";
import type { GlobalFlags } from "../../client/target.ts";
import { client, reasonOption, requiredReason, subcommand } from "../../command-kit.ts";
import { note, show } from "../../terminal/output.ts";
import { person } from "../../terminal/tables.ts";
import { exportUser } from "./user-export.ts";

type LeaverFlags = GlobalFlags & Partial<Omit<Arguments<"transferUser">, "id">>;

function report(flags: LeaverFlags, result: { counted?: string }, outcome: string): void {
  const advice = `Nothing was changed. To act on just these, replace --dry-run with --counted ${result.counted}`;
  show(flags, result, () => [outcome, ...(flags.dryRun ? [advice] : [])]);
}

async function transfer(flags: LeaverFlags, typed: string): Promise<void> {
  if (!flags.to?.trim()) throw usageError("give --to, the user who gets them");
  const asked = { reason: requiredReason(flags), dryRun: flags.dryRun, counted: flags.counted };
  const api = apiFor(flags, "admin-key");
  const { user } = await api.getUser({ id: typed });
  const { user: to } = await api.getUser({ id: flags.to });
  const result = await api.transferUser({ ...asked, id: user.id, to: to.id }, LONG_WORK);
  const what = `${counted(result.count, "artifact")} from ${person(user.id, user.name)} to ${person(to.id, to.name)}`;
  report(flags, result, `${flags.dryRun ? "Would transfer" : "Transferred"} ${what}.`);
  if (user.status === "active" && !flags.json) note("They can still sign in. `admin users suspend` ends that.");
}

async function erase(flags: LeaverFlags, typed: string): Promise<void> {
  const asked = { reason: requiredReason(flags), dryRun: flags.dryRun, counted: flags.counted };
  const api = apiFor(flags, "admin-key");
  const { user } = await api.getUser({ id: typed });
  const result = await api.eraseUser({ ...asked, id: user.id }, LONG_WORK);
  const what = `${counted(result.count, "artifact")} of ${person(user.id, user.name)}`;
  const passed = result.held > 0 ? `, passing by ${result.held} held` : "";
  report(flags, result, `${flags.dryRun ? "Would erase" : "Erased"} ${what}${passed}.`);
  if (!flags.dryRun && !flags.json) note("They are suspended, and their API keys are revoked.");
}

const withReasonOrDryRun = (command: Command): Command =>
  command
    .addOption(reasonOption())
    .option("--dry-run", "count, and change nothing")
    .option("--counted <code>", "from a dry run: refuse if their artifacts have changed since");

export function addLeavers(users: Command): void {
  subcommand(users, "export <user> <dir>", "write a user's files and records into a folder; run it again to resume", [
    "$0 admin users export alice exports/alice",
  ]).action(client(exportUser));
  withReasonOrDryRun(
    subcommand(users, "transfer <user>", "give all of a user's artifacts to another, and end their links and shares", [
      '$0 admin users transfer alice --to bob --reason "left the team"',
    ]).option("--to <user>", "who gets them"),
  ).action(client(transfer));
  withReasonOrDryRun(
    subcommand(
      users,
      "erase <user>",
      "suspend a user, revoke their keys, and delete all but their held artifacts for good",
      ["$0 admin users erase alice --dry-run", '$0 admin users erase alice --reason "asked to be erased"'],
    ),
  ).action(client(erase));
}
