import type { NoteKind, Notes } from "./host.ts";

/** A session can last for days, so each kind of thing that it remembers has a bound. */
const MOST_REMEMBERED = 10_000;

/** A map that forgets its oldest entry when it is full. */
export class RecentMap<Value> extends Map<string, Value> {
  override set(key: string, value: Value): this {
    this.delete(key);
    if (this.size >= MOST_REMEMBERED) this.delete(this.keys().next().value as string);
    return super.set(key, value);
  }
}

/** A `RecentMap` that begins with the host's notes of one kind, and adds to them. */
export class NotedMap<Value> extends RecentMap<Value> {
  readonly #note: (key: string, value: Value) => void;

  constructor(notes: Notes | undefined, kind: NoteKind) {
    super();
    for (const [key, value] of notes?.all<Value>(kind) ?? []) super.set(key, value);
    this.#note = (key, value) => notes?.put(kind, key, value);
  }

  override set(key: string, value: Value): this {
    this.#note(key, value);
    return super.set(key, value);
  }
}
