// What `setup` tells the user. It names servers, and never shows their arguments or variables, which may be secrets.
import { labelOf } from "../../client/mcp-configs.ts";
import { type Unattended, unattendedLines, unattendedRun } from "../../client/unattended.ts";
import { aligned } from "../terminal/output.ts";
import { SHELL } from "../terminal/shell.ts";
import { launcherArgs } from "./commands.ts";
import { contentOf, knownConfigFiles } from "./config-files.ts";
import type { FilePlan } from "./plan.ts";
import { type Action, serversIn } from "./servers.ts";

const rowOf = ({ action, server, project, reason }: Action): string[] => [
  "",
  action,
  `${server}${project ? ` (in ${project})` : ""}${reason ? `: ${reason}` : ""}`,
];

export function planLines({ client, path, objection, actions }: FilePlan): string[] {
  const rows = objection ? [["", "leave", `the file: ${objection}`]] : actions.map(rowOf);
  return [`${labelOf(client)}: ${path}`, ...(rows.length > 0 ? aligned(rows) : ["  nothing to change"])];
}

const unattendedFor = ({ client, registryName }: FilePlan): Unattended | undefined =>
  registryName === undefined ? undefined : unattendedRun(client, registryName, "registry");

export const planRecord = (plan: FilePlan): object => ({
  client: plan.client,
  file: plan.path,
  leftAlone: plan.objection,
  actions: plan.actions,
  unattended: unattendedFor(plan),
});

export function approvalLines(plans: FilePlan[]): string[] {
  const lines = plans.flatMap((plan) => {
    const unattended = unattendedFor(plan);
    return unattended ? ["", ...unattendedLines(plan.client, unattended, SHELL).map((line) => `  ${line}`)] : [];
  });
  const heading =
    "An unattended run needs view_artifact approved. These approve the registry's tools that destroy nothing and fetch no URL:";
  return lines.length > 0 ? ["", heading, ...lines] : [];
}

/** The servers that `setup` has wrapped, as the clients' files say now. */
export const listWrapped = (): { client: string; file: string; servers: string[] }[] =>
  knownConfigFiles([], process.cwd()).flatMap(({ client, path }) => {
    const wrapped = serversIn(client, contentOf(path)).filter(({ entry }) => launcherArgs(client, entry, "wrap"));
    return wrapped.length > 0 ? { client: labelOf(client), file: path, servers: wrapped.map(({ name }) => name) } : [];
  });
