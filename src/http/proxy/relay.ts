import { describeError, log, toRegistryError } from "../../platform/log.ts";
import type { JsonText } from "../../relay/json/text.ts";
import type { JsonObject } from "../../relay/json/values.ts";
import { Lane, type LaneOptions } from "../../relay/lane.ts";
import { errorReply, type Message, parseMessages } from "../../relay/messages.ts";
import { DEFAULT_MAX_TEXT, DEFAULT_MIN_BYTES } from "../../relay/results/options.ts";
import { Session, type Verdict } from "../../relay/session.ts";
import { ADDED_TOOLS } from "../../relay/tools/added.ts";
import type { Access } from "./access.ts";
import type { Admitted } from "./admission.ts";
import { noteCancellations, wasCancelled } from "./cancellations.ts";
import { changedParamHeaders, forOneUser } from "./edits.ts";
import { MAX_CONNECTOR_MESSAGE_BYTES } from "./memory.ts";
import { registryFor } from "./registry.ts";
import type { Body, RequestHeaders } from "./server.ts";
import { namesOthersTask } from "./tasks.ts";

const INVALID_PARAMS = -32602;

/** Without the arguments for a folder, which registry.ts refuses. */
const TOOLS_BY_ID = ADDED_TOOLS.map((tool) => {
  const { inFolder: _, owner: __, ...properties } = tool.inputSchema.properties as JsonObject;
  return { ...tool, inputSchema: { ...tool.inputSchema, properties } };
});

/** `wrap`'s relay, set up for one request to a connector. */
export class Relay {
  readonly #admitted: Admitted;
  readonly #access: Access;
  readonly #answer: (reply: Message) => Promise<void>;
  readonly #session: Session;

  /** `answer` sends the client a reply in the server's place. */
  constructor(admitted: Admitted, access: Access, answer: (reply: Message) => Promise<void>) {
    const { context, connector, incoming, client, notes, abort } = admitted;
    this.#admitted = admitted;
    this.#access = access;
    this.#answer = answer;
    this.#session = new Session(
      {
        registry: registryFor(context, incoming.memory, access),
        makeRoom: (bytes) => incoming.memory.coverInput(bytes),
        notes,
        serverName: connector.name,
        keepsServerName: true,
        tools: true,
        addedTools: TOOLS_BY_ID,
        inputs: true,
        images: "link",
        minBytes: DEFAULT_MIN_BYTES,
        maxText: DEFAULT_MAX_TEXT,
        links: client.linkBlocks ? undefined : "text",
      },
      answer,
    );
    abort.signal.addEventListener("abort", () => this.#session.giveUp());
  }

  /** The client's message as the server is to get it. Its text is undefined if nothing of it goes on. */
  async toServer(): Promise<{ body: Body; headers: RequestHeaders }> {
    const { incoming, mcpHeaders } = this.#admitted;
    const { text: typed = "", parsed } = incoming.message ?? {};
    incoming.message = undefined;
    await noteCancellations(this.#admitted);
    const text = await this.#carry(typed, parsed, (message, json) => this.#fromClient(message, json));
    return { body: { text, memory: incoming.memory }, headers: changedParamHeaders(mcpHeaders, typed, text ?? typed) };
  }

  /** A message or batch of the server's as the client is to get it, if at all. */
  toClient(given: string, givenParsed: unknown): Promise<string | undefined> {
    const text = forOneUser(given, this.#admitted);
    const parsed = text === given ? givenParsed : parseMessages(text);
    return this.#carry(text, parsed, (message, json) =>
      namesOthersTask(message, this.#admitted.notes) ? undefined : this.#session.fromServer(message, json),
    );
  }

  /** What the client gets in place of a reply that was past the limit. */
  tooLarge(id: unknown): Message {
    return this.#session.tooLarge(id, MAX_CONNECTOR_MESSAGE_BYTES);
  }

  #fromClient(message: Message, json: JsonText): Verdict {
    const { id = null } = message;
    if (namesOthersTask(message, this.#admitted.notes)) return this.#refuse(id, "Task not found.", INVALID_PARAMS);
    const verdict = this.#session.fromClient(message, json);
    // A promise that gives a text is a call whose inputs were read.
    return verdict instanceof Promise ? verdict.then((text) => text && this.#ifStillWanted(id, text)) : verdict;
  }

  /** Reading inputs can take minutes, in which the call may have been cancelled, or access taken away. */
  async #ifStillWanted(id: unknown, text: string): Promise<string | undefined> {
    const { context, incoming } = this.#admitted;
    const obstacle = await Promise.all([
      !incoming.isModern && wasCancelled(this.#admitted, id),
      this.#access.beforeServer(),
    ]).then(
      ([isCancelled]) => isCancelled && "The call was cancelled.",
      (error: unknown) => toRegistryError(error, context.request.requestId).message,
    );
    return obstacle ? this.#refuse(id, `The tool was not called. ${obstacle}`) : text;
  }

  async #refuse(id: unknown, message: string, code?: number): Promise<undefined> {
    await this.#answer(errorReply(id, message, code));
  }

  async #carry(text: string, parsed: unknown, judge: LaneOptions["judge"]): Promise<string | undefined> {
    const { requestId } = this.#admitted.context.request;
    let carried: string | undefined;
    const send = async (result: string): Promise<void> => {
      carried = result;
    };
    const onError = (error: unknown): void => log("error", "relay.failed", { requestId, ...describeError(error) });
    const lane = new Lane({ judge, send, onError });
    await lane.carry(text, parsed, () => send(text));
    await lane.drained();
    return carried;
  }
}
