// The files in the data folder's `bin`, which clients start. Their paths stay the same across upgrades.
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { shellWord } from "../../../client/shell.ts";
import { writeAtomically } from "../../text-files.ts";
import { dataPath } from "../../user-folders.ts";

const IS_WINDOWS = process.platform === "win32";
/** A Node that the package installed for itself, and that would go with the package. */
const INSTALLED_NODE = /[\\/](\.runtime|mcp-artifact-registry)[\\/]node[\\/]bin\b/;
/** What `npm run` and `npx` put on the PATH. */
const NPM_FOLDER = /node_modules[\\/]\.bin$|node-gyp-bin$/;
const EXECUTABLE = 0o755;

const inBin = (name: string): string => join(dataPath("bin"), name);

const ownNode = (): string => inBin(IS_WINDOWS ? "node.exe" : "node");

/** Any other Node may need the libraries beside it, so it is run where it is. */
const copiesNode = (): boolean => IS_WINDOWS || INSTALLED_NODE.test(process.execPath);

/** The command for a person to type. */
export const launcherPath = (): string => inBin(IS_WINDOWS ? "artifact-registry.cmd" : "artifact-registry");

/** What a client starts. On Windows that is no batch file, which not every client can start and which garbles arguments. */
export const launcherCommand = (): string[] => (IS_WINDOWS ? [ownNode(), "--", inBin("launch.mjs")] : [launcherPath()]);

/** The terminal's PATH. A version manager's folder may be a link that goes with the terminal, so its target is added. */
function searchPath(node: string): string {
  const folders = (process.env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => isAbsolute(folder) && existsSync(folder));
  const lasting = folders.filter((folder) => !NPM_FOLDER.test(folder) && !INSTALLED_NODE.test(folder));
  return [
    ...new Set([...lasting, dirname(node)].flatMap((each) => (existsSync(each) ? [each, realpathSync(each)] : [each]))),
  ].join(delimiter);
}

function shellScript(): string {
  const node = copiesNode() ? ownNode() : process.execPath;
  return `#!/bin/sh
# Written by \`artifact-registry setup\`, which MCP clients now depend on. \`setup --undo\` ends that.
# A desktop application's PATH lacks the folders that a terminal has.
PATH=\${PATH:+$PATH:}${shellWord(searchPath(node))}
export PATH
set -- ${shellWord(inBin("launch.mjs"))} "$@"
if [ -s "$1" ]; then
  ${shellWord(node)} --version >/dev/null 2>&1 && exec ${shellWord(node)} -- "$@"
  node --version >/dev/null 2>&1 && exec node -- "$@"
fi
echo "artifact-registry can't start: Node or $1 is missing. Run setup again." >&2
[ "$2" = wrap ] || exit 127
while [ $# -gt 0 ] && [ "$1" != -- ]; do shift; done
[ $# -gt 1 ] || exit 127
shift
exec "$@"
`;
}

const BATCH_FILE = '@"%~dp0node.exe" -- "%~dp0launch.mjs" %*\r\n';

function writeIfChanged(path: string, content: Buffer): void {
  if (!existsSync(path) || !content.equals(readFileSync(path))) writeAtomically(path, content, EXECUTABLE);
}

/** The copy must be installed. */
export function installLauncher(): void {
  // Windows can't replace a program that is running.
  if (copiesNode() && !(IS_WINDOWS && existsSync(ownNode()))) writeIfChanged(ownNode(), readFileSync(process.execPath));
  for (const name of ["launch.mjs", "unwrapped.mjs"]) {
    writeIfChanged(inBin(name), readFileSync(join(dataPath("app"), "dist", "launcher", name)));
  }
  writeIfChanged(launcherPath(), Buffer.from(IS_WINDOWS ? BATCH_FILE : shellScript()));
}
