import { existsSync } from "node:fs";
import { join } from "node:path";
import { isObject } from "../../../relay/json/values.ts";
import { fieldsAt } from "../edit/syntax.ts";
import { type ClientFormat, xdgConfig } from "./client.ts";

const NAMES = ["opencode.jsonc", "opencode.json"];

export const opencode: ClientFormat = {
  // It follows XDG_CONFIG_HOME on every system, and merges all of these files.
  userFiles(machine) {
    const { OPENCODE_CONFIG, OPENCODE_CONFIG_DIR } = machine.env;
    const folder = join(xdgConfig(machine), "opencode");
    const own = [...NAMES, "config.json"].map((name) => join(folder, name));
    const main = own.find(existsSync) ?? join(folder, "opencode.json");
    const folders = [join(machine.home, ".opencode"), ...(OPENCODE_CONFIG_DIR ? [OPENCODE_CONFIG_DIR] : [])];
    const others = [...own, ...folders.flatMap((each) => NAMES.map((name) => join(each, name))), OPENCODE_CONFIG ?? ""];
    const extras = others.filter((path) => path !== main && existsSync(path));
    return [
      { path: main, isFound: existsSync(folder) || extras.length > 0 },
      ...extras.map((path) => ({ path, isFound: true, isExtra: true })),
    ];
  },
  projectFiles: NAMES.flatMap((name) => [name, `.opencode/${name}`]),
  sections(file) {
    // Version 2 has its servers one level down. In version 1, that would be a server called "servers".
    const { servers } = fieldsAt(file, ["mcp"]);
    return isObject(servers) && Object.values(servers).every(isObject) ? [["mcp", "servers"], ["mcp"]] : [["mcp"]];
  },
  mergesEntries: true,
  localType: "local",
  hasCommandList: true,
  envKey: "environment",
  remote: { urlKeys: ["url"], headersKey: "headers", types: ["remote"] },
};
