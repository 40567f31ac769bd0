// Decides what becomes of each message between one client and one server. Only `tools/list`, `tools/call`, a task's
// result and the server's instructions are ever changed.
import { MIB } from "../contract/limits.ts";
import { type Call, Calls, type RelayOptions, type ResultContext } from "./calls.ts";
import { codeOf, errorResult, messageOf } from "./failures.ts";
import { Roots } from "./inputs/roots.ts";
import { rewrite } from "./json/rewrite.ts";
import { JsonText } from "./json/text.ts";
import { isObject, type JsonObject, stringAt, valueAt } from "./json/values.ts";
import { errorReply, isRequest, keyOf, MAX_MESSAGE_BYTES, type Message, versionOf } from "./messages.ts";
import { RecentMap } from "./recent.ts";
import { Tools } from "./tools/tools.ts";

/**
 * What goes on in a message's place: the same `JsonText` if it is unchanged, other JSON if it is changed, and undefined
 * if it ends here. A promise means that it has to wait for the registry.
 */
export type Verdict = JsonText | string | undefined | Promise<string | undefined>;

/** A request that the server has yet to answer. */
interface OpenRequest {
  method: string;
  /** The few parameters that its reply needs. */
  params: { version: string | undefined; cursor: unknown; taskId: unknown };
  call?: Call;
  isCancelled?: boolean;
  /** Set while the relay itself works on it. */
  work?: AbortController;
}

const SERVER_INFO_KEY = "io.modelcontextprotocol/serverInfo";
const FIRST_VERSION_WITH_LINK_BLOCKS = "2025-06-18";

function replyTo(id: unknown, { params }: OpenRequest, result: JsonObject): Message {
  return { jsonrpc: "2.0", id, result: params.version ? { resultType: "complete", ...result } : result };
}

export class Session {
  readonly #tools: Tools;
  readonly #options: RelayOptions;
  readonly #tellClient: (message: Message) => Promise<void>;
  readonly #roots: Roots;
  readonly #calls: Calls;
  readonly #open = new RecentMap<OpenRequest>();
  readonly #ending = new AbortController();
  #serverName: string;
  #hasLinkBlocks = true;

  /** `tellClient` sends a message of the relay's own. */
  constructor(options: RelayOptions, tellClient: (message: Message) => Promise<void>) {
    this.#options = options;
    this.#tellClient = tellClient;
    this.#serverName = options.serverName;
    this.#tools = new Tools(options, options.inputFiles !== undefined);
    this.#roots = new Roots(tellClient);
    this.#calls = new Calls(options, this.#tools, this.#roots);
  }

  get awaitsServer(): boolean {
    return [...this.#open.values()].some(
      ({ method, isCancelled }) => !isCancelled && method !== "subscriptions/listen",
    );
  }

  /** Uploads under way end as local copies. */
  giveUp(): void {
    this.#ending.abort(new Error("The session ended first."));
    for (const { work } of this.#open.values()) work?.abort();
  }

  fromClient(message: Message, json: JsonText): Verdict {
    const { id, method } = message;
    const params = isObject(message.params) ? message.params : {};
    if (this.#roots.observe(message)) return undefined;
    if (method === "notifications/cancelled") return this.#cancel(params.requestId) ? undefined : json;
    if (!isRequest(message) || typeof method !== "string") return json;
    const open: OpenRequest = {
      method,
      params: { version: versionOf(params), cursor: params.cursor, taskId: params.taskId },
    };
    this.#open.set(keyOf(id), open);
    if (method !== "tools/call") return json;
    try {
      return this.#callTool(id, open, params, json);
    } catch (error) {
      return this.#answer(id, open, errorResult(codeOf(error), messageOf(error)));
    }
  }

  #callTool(id: unknown, open: OpenRequest, params: JsonObject, json: JsonText): Verdict {
    const name = String(params.name);
    const added = this.#tools.added(name);
    if (added) {
      return this.#workOn(id, open, async (signal) => {
        const result = await this.#options.registry.callTool(added, params.arguments, this.#links(), signal);
        this.#calls.seenMarks.noteShown(JsonText.of(result));
        return this.#answer(id, open, result);
      });
    }
    const spelled = json.at("params");
    const isLaterRound = (params.requestState ?? params.inputResponses) !== undefined;
    const [call, inputs] = this.#calls.begin(name, spelled?.at("arguments"), isLaterRound ? params : undefined);
    open.call = call;
    if (!spelled || inputs.isEmpty) return json;
    const question = inputs.needsPath && this.#options.inputFiles && this.#roots.questionFor(params);
    if (question) return this.#answer(id, open, question);
    return this.#workOn(id, open, async (signal) => {
      const args = await this.#calls.resolve(call, inputs, signal);
      const ours = this.#roots.isAnsweredIn(params) && { inputResponses: undefined };
      return json.replacing([[spelled, spelled.with({ arguments: args, ...ours })]]);
    });
  }

  /** Gives true if the server has not heard of that request, and now never will. */
  #cancel(requestId: unknown): boolean {
    const open = this.#open.get(keyOf(requestId));
    if (open) open.isCancelled = true;
    open?.work?.abort();
    return open?.work !== undefined;
  }

  async #workOn(
    id: unknown,
    open: OpenRequest,
    work: (signal: AbortSignal) => Promise<string | undefined>,
  ): Promise<string | undefined> {
    open.work = new AbortController();
    try {
      const message = await work(open.work.signal);
      open.work.signal.throwIfAborted();
      return message;
    } catch (error) {
      return this.#answer(id, open, errorResult(codeOf(error), messageOf(error)));
    } finally {
      open.work = undefined;
    }
  }

  /** Answers a call in the server's place. */
  async #answer(id: unknown, open: OpenRequest, result: JsonObject): Promise<undefined> {
    this.#open.delete(keyOf(id));
    if (!open.isCancelled) await this.#tellClient(replyTo(id, open, result));
  }

  #take(id: unknown): OpenRequest | undefined {
    const open = this.#open.get(keyOf(id));
    this.#open.delete(keyOf(id));
    return open;
  }

  #openCalls = (): Call[] =>
    [...this.#open.values()].flatMap(({ call, isCancelled }) => (call && !isCancelled ? call : []));

  fromServer(message: Message, json: JsonText): Verdict {
    this.#calls.seenMarks.noteShown(json);
    if (message.method === "notifications/tasks") return this.#withTaskResult(message, json, "params");
    const open = "method" in message ? undefined : this.#take(message.id);
    const { result } = message;
    if (open?.call && !isObject(result)) this.#calls.noteFailure(open.call, this.#openCalls);
    if (!open || !isObject(result)) return json;
    this.#serverName = stringAt(result, "_meta", SERVER_INFO_KEY, "name") ?? this.#serverName;
    const withResult = (changed: JsonObject): string => rewrite(json, message, { ...message, result: changed });
    switch (open.method) {
      case "initialize":
      case "server/discover":
        this.#serverName = stringAt(result, "serverInfo", "name") ?? this.#serverName;
        this.#hasLinkBlocks =
          (stringAt(result, "protocolVersion") ?? FIRST_VERSION_WITH_LINK_BLOCKS) >= FIRST_VERSION_WITH_LINK_BLOCKS;
        if (!valueAt(result, "capabilities", "tools")) return json;
        return withResult({ ...result, instructions: this.#tools.instructions(stringAt(result, "instructions")) });
      case "tools/list":
        return withResult(this.#tools.listed(result, typeof open.params.cursor !== "string"));
      case "tools/call":
        return open.call ? this.#afterCall(open.call, message, json) : json;
      case "tasks/result":
        return this.#finish(json, ["result"], String(open.params.taskId));
      case "tasks/get":
        return this.#withTaskResult(message, json, "result");
      default:
        return json;
    }
  }

  #afterCall(call: Call, message: Message, json: JsonText): Verdict {
    const result = message.result as JsonObject;
    if (result.resultType === "input_required") {
      this.#calls.suspend(call, result.requestState);
      return json;
    }
    const taskId = result.resultType === "task" ? stringAt(result, "taskId") : stringAt(result, "task", "taskId");
    if (taskId === undefined) return this.#finish(json, ["result"], call);
    this.#calls.beginTask(taskId, call);
    return this.#withTaskResult(message, json, "result");
  }

  /** From 2026-07-28 on, a finished task carries its tool's result. */
  #withTaskResult(message: Message, json: JsonText, member: "params" | "result"): Verdict {
    if (!isObject(valueAt(message, member, "result"))) return json;
    return this.#finish(json, [member, "result"], String(valueAt(message, member, "taskId")));
  }

  /** Handles the tool's result that lies at `path` in a message. It belongs to a call, or to the task with that id. */
  #finish(json: JsonText, path: string[], of: Call | string): Verdict {
    const call = typeof of === "string" ? this.#calls.ofTask(of) : of;
    const result = json.at(...path) as JsonText;
    const context: ResultContext = {
      serverName: this.#options.keepsServerName ? this.#options.serverName : this.#serverName,
      links: this.#links(call.tool),
      openCalls: this.#openCalls,
      signal: this.#ending.signal,
    };
    return this.#calls.finish(call, result, context)?.then((changed) => json.replacing([[result, changed]])) ?? json;
  }

  #links(tool = ""): "text" | undefined {
    // A resource_link block keeps the result from an MCP App in some hosts.
    return this.#hasLinkBlocks && !this.#tools.hasApp(tool) ? this.#options.links : "text";
  }

  /** What to tell the client in place of a reply that was past the limit. */
  tooLarge(id: unknown, limit = MAX_MESSAGE_BYTES): Message {
    const open = this.#take(id);
    const problem = `The server's reply is larger than the limit of ${limit / MIB} MiB, and was dropped.`;
    if (open?.method !== "tools/call") return errorReply(id, problem);
    const advice = "Ask it for less, or have it save to a file.";
    return replyTo(id, open, errorResult("artifact_storage_failed", `The tool did run. ${problem} ${advice}`));
  }
}
