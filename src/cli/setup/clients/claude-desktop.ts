import { join } from "node:path";
import { pathsIn } from "../../folder.ts";
import { appData, type ClientFormat, inOwnFolder } from "./client.ts";

export const claudeDesktop: ClientFormat = {
  userFiles(machine) {
    const { platform, env, home } = machine;
    // Windows gives an application that was installed as an MSIX package a private copy of AppData.
    const packages = join(env.LOCALAPPDATA || join(home, "AppData", "Local"), "Packages");
    const packaged = platform === "win32" ? pathsIn(packages, /^Claude_/) : [];
    return [appData(machine), ...packaged.map((folder) => join(folder, "LocalCache", "Roaming"))].map((folder) =>
      inOwnFolder(join(folder, "Claude", "claude_desktop_config.json")),
    );
  },
  projectFiles: [],
  sections: () => [["mcpServers"]],
};
