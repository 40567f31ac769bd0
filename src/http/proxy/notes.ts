import type { OpenConnector } from "../../registry/connectors/open.ts";
import type { Context } from "../../registry/core/caller.ts";
import type { NoteKind, Notes } from "../../relay/host.ts";
import { MOST_OF_A_KIND, type RelayNote } from "../../user-object/relay-notes.ts";
import { keepRelayNotes } from "../../user-object/stub.ts";

/** The relay's notes for one request. They come from the user's Durable Object, and the new ones go back there. */
export class RequestNotes implements Notes {
  readonly #context: Context;
  readonly #connector: OpenConnector;
  readonly #earlier: RelayNote[];
  readonly #unsaved: RelayNote[] = [];

  constructor(context: Context, connector: OpenConnector, earlier: RelayNote[]) {
    this.#context = context;
    this.#connector = connector;
    this.#earlier = earlier.filter(({ serverId }) => serverId === connector.serverId);
  }

  all<Value>(kind: NoteKind): [string, Value][] {
    return this.#earlier.filter((note) => note.kind === kind).map(({ key, json }) => [key, JSON.parse(json)]);
  }

  put(kind: RelayNote["kind"], key: string, value: unknown): void {
    const json = JSON.stringify(value);
    // Hosted clients list the tools before nearly every call.
    if (kind === "tools" && this.#earlier.some((note) => note.json === json)) return;
    this.#unsaved.push({ serverId: this.#connector.serverId, kind, key, json });
    // The object would keep no more, and one result can hold any number of marks.
    if (this.#unsaved.length > MOST_OF_A_KIND.notes) this.#unsaved.shift();
  }

  /** Call it before the client gets a message, since its next request may need what that taught. It never rejects. */
  async save(): Promise<void> {
    if (this.#unsaved.length === 0) return;
    const saving = keepRelayNotes(this.#context, this.#connector.name, this.#unsaved.splice(0));
    this.#context.later("relay.notes", saving);
    await saving.catch(() => undefined);
  }
}
