import { type Client, createClient } from "../../client/client.ts";
import { registryOver } from "../../client/registry.ts";
import type { Fetch } from "../../client/transport.ts";
import type { RelayOptions } from "../../relay/calls.ts";
import type { WatchSavedFiles } from "../../relay/host.ts";
import { Session } from "../../relay/session.ts";
import { CliError, messageOf, warn } from "../cli-error.ts";
import { ensureTarget, type KeyedTarget, targetWithKey, usesDefaultInstance } from "../client/ensure-target.ts";
import { hasLogin } from "../client/login.ts";
import type { GlobalFlags, Target } from "../client/target.ts";
import { ensureDefaultInstance, warmDefaultInstance } from "../local/default-instance.ts";
import { LOOPBACK, proxiedFetch } from "../proxy.ts";
import { countBytesSaved } from "./bytes-saved.ts";
import { ChildServer } from "./child.ts";
import { readUpstream, type WrapFlags } from "./flags.ts";
import { HttpServer } from "./http.ts";
import { HttpEndpoint } from "./http-endpoint.ts";
import { keepCopy, SessionFiles } from "./local-files.ts";
import { watchSavedFiles } from "./saved-files.ts";
import { relay } from "./stdio.ts";

/** The audit log records this user agent. */
const HEADERS = { "User-Agent": "artifact-registry-wrap" };

const warnOfRegistry = (error: unknown): void => warn(`files can't be stored for now: ${messageOf(error)}`);

/** An invalid flag is fatal. A registry that is not there is only a warning, since calls without files still work. */
function targetAtStart(flags: GlobalFlags): KeyedTarget | undefined {
  try {
    return targetWithKey(flags, "client-key");
  } catch (error) {
    if (!(error instanceof CliError) || error.code === "invalid_argument") throw error;
    if (!usesDefaultInstance(flags)) warnOfRegistry(error);
    return undefined;
  }
}

/**
 * For one operation on the default instance, which has just been checked. A later request, such as a retry, checks
 * again: the instance may have died meanwhile, and another program may have its port.
 */
function checkingFetch(): Fetch {
  let requests = 0;
  return async (url, init) => {
    const isMoved = requests++ > 0 && (await ensureDefaultInstance(init.signal ?? undefined)) !== new URL(url).origin;
    if (isMoved) throw new Error("it has moved to another port");
    return proxiedFetch(url, init);
  };
}

/** What a server only saves to disk leaves this machine only if the user says so, also after a `login` mid-session. */
function savedFilesWatch(flags: GlobalFlags & WrapFlags, first: Target | undefined): WatchSavedFiles | undefined {
  if (flags.savedFiles) return flags.savedFiles === "on" ? watchSavedFiles() : undefined;
  if (usesDefaultInstance(flags)) {
    const watch = watchSavedFiles();
    return () => {
      const find = watch();
      return (result, rootUri) => (hasLogin() ? [] : find(result, rootUri));
    };
  }
  const isLocal = first ? LOOPBACK.test(new URL(first.url).host) : !flags.url && flags.state !== undefined;
  return isLocal ? watchSavedFiles() : undefined;
}

export async function wrap(flags: GlobalFlags & WrapFlags, command: string[]): Promise<never> {
  const http = readUpstream(flags, command);
  const first = targetAtStart(flags);
  const watch = http ? undefined : savedFilesWatch(flags, first);
  // The child could read --key from the list of processes.
  if (process.argv.some((word) => /^--key(=|$)/.test(word))) process.title = "artifact-registry wrap";
  const client = async (signal?: AbortSignal): Promise<Client> =>
    createClient({
      ...((flags.url && flags.key && first) || (await ensureTarget(flags, "client-key", signal))),
      headers: HEADERS,
      fetch: usesDefaultInstance(flags) ? checkingFetch() : proxiedFetch,
    });

  const upstream = http
    ? new HttpServer(new HttpEndpoint(http.url, http.headers))
    : new ChildServer(command, first?.key);
  if (usesDefaultInstance(flags)) warmDefaultInstance().catch(warnOfRegistry);
  const { images, minBytes, maxText, links, tools } = flags;
  const options: RelayOptions = {
    images,
    minBytes,
    maxText,
    links,
    tools: tools && (flags.sharedTools ? "shared" : true),
    folder: flags.folder,
    tags: flags.tag,
    ttlSeconds: flags.ttl,
    inputs: flags.inputs === "on",
    serverName: upstream.name,
    registry: registryOver(client),
    keepCopy,
    inputFiles: new SessionFiles(),
    watchSavedFiles: watch,
    onReplaced: countBytesSaved,
  };
  process.exit(await relay(upstream, (tellClient) => new Session(options, tellClient)));
}
