import { type ChildProcess, spawnSync } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { basename, delimiter, dirname, isAbsolute, join } from "node:path";
import spawn from "cross-spawn";
import { runAfterExit } from "../../../scripts/bootstrap/processes.js";
import { MIB, SECOND_MS } from "../../contract/limits.ts";
import { isObject } from "../../relay/json/values.ts";
import { codeOf, messageOf } from "../cli-error.ts";
import { linesOf, writeLine } from "./lines.ts";
import type { Receive, Upstream } from "./upstream.ts";
import { parseJson } from "./wire.ts";

/** How long a server gets to end by itself, and again after SIGTERM. */
const GRACE_MS = SECOND_MS;
const HAS_GROUPS = process.platform !== "win32";
const KILL_GROUP = 'kill -s TERM -- "$1"; sleep 1; kill -s KILL -- "$1"';
/** As a shell reports them. */
const EXIT_CODES = { notFound: 127, notRunnable: 126 };

/** The environment without the registry's credentials, under whatever name. */
function environmentWithout(key: string | undefined): NodeJS.ProcessEnv {
  const isSecret = (name: string, value = ""): boolean =>
    name.toUpperCase() === "ARTIFACT_REGISTRY_KEY" || /\bark_[\w-]{16}/.test(value) || (!!key && value.includes(key));
  return Object.fromEntries(Object.entries(process.env).filter(([name, value]) => !isSecret(name, value)));
}

/** A desktop application's PATH may lack Node, and the programs beside `command` that it runs. They are searched last. */
function searchPath(command: string): { PATH?: string } {
  if (!HAS_GROUPS) return {};
  const given = process.env.PATH?.split(delimiter) ?? ["/usr/bin", "/bin"];
  const beside = [command, process.execPath].filter(isAbsolute).map((program) => dirname(program));
  return { PATH: [...given, ...beside.filter((folder) => !given.includes(folder))].join(delimiter) };
}

/** Windows has no process groups, and `kill` there would end only the `cmd.exe` that runs `npx` or `uvx`. */
function killWindowsTree(pid: number): void {
  // By its whole path, since Windows would look for it in the working folder first.
  const taskkill = join(process.env.SystemRoot ?? "C:\\Windows", "System32", "taskkill.exe");
  spawnSync(taskkill, ["/pid", String(pid), "/t", "/f"], { stdio: "ignore", windowsHide: true });
}

const MEMBERS = ["id", "method", "params", "result", "error"];

/** Some servers leave `jsonrpc` out. A JSON log line has other members than a message, such as `level`. */
function isMessage(value: unknown): boolean {
  if (!isObject(value)) return false;
  const isShapedSo = ("id" in value || "method" in value) && Object.keys(value).every((key) => MEMBERS.includes(key));
  return "jsonrpc" in value || isShapedSo;
}

/** Whether a line of the server's standard output is meant for the client. Most lines show it without being parsed. */
function isForClient(line: Buffer): boolean {
  const opening = line.toString("latin1", 0, 16);
  if (opening.startsWith('{"jsonrpc"') || (line.length > MIB && /^[{[]/.test(opening))) return true;
  return [parseJson(line)].flat().some(isMessage);
}

/** A server on standard input and output. It leads a process group, since `npx` and `uvx` start the real one. */
export class ChildServer implements Upstream {
  readonly name: string;
  readonly #child: ChildProcess;
  readonly #exitCode: Promise<number>;

  constructor([command = "", ...args]: string[], key: string | undefined) {
    this.name = basename(command);
    const child = spawn(command, args, {
      stdio: ["pipe", "pipe", "inherit"],
      env: { ...environmentWithout(key), ...searchPath(command) },
      detached: HAS_GROUPS,
      windowsHide: true,
    });
    this.#child = child;
    child.stdin?.on("error", () => undefined);
    // A client that has closed our standard error must not end the session with the server's next log line.
    process.stderr.on("error", () => undefined);
    const watcher = child.pid === undefined ? undefined : runAfterExit(KILL_GROUP, `-${child.pid}`);
    process.once("exit", () => {
      this.#signal("SIGKILL");
      watcher?.kill("SIGKILL");
    });
    this.#exitCode = once(child, "exit").then(
      ([code, signal]) => code ?? 128 + constants.signals[signal as NodeJS.Signals],
      (error: unknown) => {
        const isMissing = codeOf(error) === "ENOENT";
        console.error(
          `error: ${command} can't be started: ${isMissing ? "there is no such command" : messageOf(error)}`,
        );
        return isMissing ? EXIT_CODES.notFound : EXIT_CODES.notRunnable;
      },
    );
  }

  async send(line: Buffer): Promise<void> {
    if (this.#child.stdin) await writeLine(this.#child.stdin, line);
  }

  async run(receive: Receive): Promise<number> {
    const { stdout } = this.#child;
    // What it leaves behind could hold the pipe open for ever.
    void this.#exitCode.then(() => {
      this.stop("SIGTERM");
      setInterval(() => stdout?.readableLength === 0 && stdout.destroy(), 2 * GRACE_MS).unref();
    });
    try {
      for await (const line of stdout ? linesOf(stdout) : []) {
        await (Buffer.isBuffer(line) && !isForClient(line) ? writeLine(process.stderr, line) : receive(line));
      }
    } catch (error) {
      if (codeOf(error) !== "ERR_STREAM_PREMATURE_CLOSE") throw error;
    }
    return this.#exitCode;
  }

  close(idle: Promise<void>): void {
    this.#child.stdin?.end();
    void idle.then(() => setTimeout(() => this.stop("SIGTERM"), GRACE_MS).unref());
  }

  stop(signal: NodeJS.Signals): void {
    this.#signal(signal);
    setTimeout(() => this.#signal("SIGKILL"), GRACE_MS).unref();
  }

  #signal(signal: NodeJS.Signals): void {
    const { pid, exitCode, signalCode } = this.#child;
    if (pid === undefined) return;
    if (!HAS_GROUPS) {
      // Once it has exited, its number may be another program's.
      if (exitCode === null && signalCode === null) killWindowsTree(pid);
      this.#child.kill("SIGKILL");
      return;
    }
    try {
      process.kill(-pid, signal);
    } catch {
      // The whole group has ended already.
    }
  }
}
