import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathsIn } from "../../folder.ts";
import { fieldsAt } from "../edit/syntax.ts";
import { appData, type ClientFormat, inOwnFolder, type Machine } from "./client.ts";

function dataFolders(machine: Machine): string[] {
  const { VSCODE_PORTABLE, VSCODE_APPDATA } = machine.env;
  if (VSCODE_PORTABLE) return [join(VSCODE_PORTABLE, "user-data")];
  return ["Code", "Code - Insiders"].map((edition) => join(VSCODE_APPDATA || appData(machine), edition));
}

export const vscode: ClientFormat = {
  userFiles: (machine) =>
    dataFolders(machine).flatMap((folder) => {
      // Each profile may have servers of its own.
      const profiles = pathsIn(join(folder, "User", "profiles")).map((profile) => join(profile, "mcp.json"));
      return [join(folder, "User", "mcp.json"), ...profiles.filter(existsSync)].map(inOwnFolder);
    }),
  projectFiles: [".vscode/mcp.json"],
  sections: () => [["servers"]],
  localType: "stdio",
  remote: { urlKeys: ["url"], headersKey: "headers", types: ["http", undefined] },
  objection(entry) {
    if (entry.sandboxEnabled) return "its sandbox would keep wrap from the registry";
    return fieldsAt(entry, ["dev"]).debug ? "the debugger would attach to wrap" : undefined;
  },
};
