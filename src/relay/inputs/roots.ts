// The client's first root: the folder that it works in, and outside which many servers refuse a path.
import { SECOND_MS } from "../../contract/limits.ts";
import { isObject, type JsonObject, stringAt, valueAt } from "../json/values.ts";
import type { Message } from "../messages.ts";

/** The id, or from 2026-07-28 on the key, of the relay's own question. */
const QUESTION = "artifact-registry/roots";
/** A client that offers roots and never answers must not hold up a call for long. */
const TIMEOUT_MS = 3 * SECOND_MS;
const LIST_ROOTS = { method: "roots/list" };

export class Roots {
  /** As far as it is known. */
  firstUri: string | undefined;
  readonly #tellClient: (message: Message) => Promise<void>;
  #canBeAsked = false;
  #isKnown = false;
  #asking: Promise<void> | undefined;
  #onAnswer: (() => void) | undefined;

  constructor(tellClient: (message: Message) => Promise<void>) {
    this.#tellClient = tellClient;
  }

  #learn(answer: unknown): void {
    const roots = valueAt(answer, "roots");
    if (!Array.isArray(roots)) return;
    this.firstUri = stringAt(roots[0], "uri");
    this.#isKnown = true;
  }

  /** Learns from any message of the client's. Gives true if it answers the relay's own question, and goes no further. */
  observe({ id, method, params, result }: Message): boolean {
    if (method === "initialize") this.#canBeAsked = valueAt(params, "capabilities", "roots") !== undefined;
    if (method === "notifications/roots/list_changed") [this.#isKnown, this.#asking] = [false, undefined];
    this.#learn(result);
    const responses = valueAt(params, "inputResponses");
    if (isObject(responses)) for (const response of Object.values(responses)) this.#learn(response);
    if (id !== QUESTION || method !== undefined) return false;
    this.#onAnswer?.();
    return true;
  }

  /** Asks the client, unless it has told already. A server may well ask only after the call that needs the answer. */
  async first(): Promise<string | undefined> {
    if (this.#isKnown || !this.#canBeAsked) return this.firstUri;
    this.#asking ??= new Promise((resolve) => {
      const timer = setTimeout(resolve, TIMEOUT_MS);
      this.#onAnswer = () => resolve(clearTimeout(timer));
      void this.#tellClient({ jsonrpc: "2.0", id: QUESTION, ...LIST_ROOTS });
    });
    await this.#asking;
    return this.firstUri;
  }

  /** From 2026-07-28 on, a client is asked through a call's result, and then makes the call again. */
  questionFor(params: JsonObject): JsonObject | undefined {
    const offersRoots = valueAt(params, "_meta", "io.modelcontextprotocol/clientCapabilities", "roots");
    if (this.#isKnown || !offersRoots || params.inputResponses || params.requestState) return undefined;
    return { resultType: "input_required", inputRequests: { [QUESTION]: LIST_ROOTS } };
  }

  /** Whether a call carries the answer to `questionFor`, which the server did not ask for. */
  isAnsweredIn = (params: JsonObject): boolean => valueAt(params, "inputResponses", QUESTION) !== undefined;
}
