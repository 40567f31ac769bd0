export interface OpenCall {
  /** Of the HTTP request. */
  requestId: string;
  apiKeyId?: string;
  sessionId?: string;
  /** The JSON-RPC id, which only its own session may cancel. */
  messageId?: unknown;
  controller: AbortController;
}

/** The calls that a user's Durable Object is answering, so that each can be ended from outside. */
export class OpenCalls {
  readonly #calls = new Set<OpenCall>();

  open(facts: Omit<OpenCall, "controller">): OpenCall {
    const call = { ...facts, controller: new AbortController() };
    this.#calls.add(call);
    return call;
  }

  close(call: OpenCall): void {
    this.#calls.delete(call);
  }

  abort(matches: (call: OpenCall) => boolean, reason?: unknown): void {
    for (const call of this.#calls) if (matches(call)) call.controller.abort(reason);
  }
}
