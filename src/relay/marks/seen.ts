import type { Notes } from "../host.ts";
import type { JsonText } from "../json/text.ts";
import { NotedMap } from "../recent.ts";
import { MARK_LIKE, mayHoldMark } from "./mark.ts";

/**
 * Remembers what looked like a mark in the server's own text, such as a manual that describes marks. Those characters
 * must be able to go back to the server, although they are no mark that can be read.
 */
export class SeenMarks {
  readonly #author: NotedMap<"relay" | "server">;

  constructor(notes?: Notes) {
    this.#author = new NotedMap(notes, "mark");
  }

  noteMade(mark: string): void {
    this.#author.set(mark, "relay");
  }

  /** Call `noteMade` first for the marks that the relay put into this message. */
  noteShown(message: JsonText): void {
    if (!mayHoldMark(message.raw)) return;
    for (const { json } of message.strings()) {
      for (const [text] of json.string?.matchAll(MARK_LIKE) ?? []) {
        if (!this.#author.has(text)) this.#author.set(text, "server");
      }
    }
  }

  isServersOwn(text: string): boolean {
    return this.#author.get(text) === "server";
  }
}
