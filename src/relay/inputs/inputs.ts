// What a call's arguments take from the registry: addresses of the form artifact://art_…?as=FORM, and marks.
import { RegistryError } from "../../contract/errors.ts";
import { clipped, formatBytes } from "../../contract/format.ts";
import { MIB } from "../../contract/limits.ts";
import { codeOf, messageOf } from "../failures.ts";
import { encodeBase64 } from "../files/base64.ts";
import { concatenated } from "../files/utf8.ts";
import type { Download, Registry } from "../host.ts";
import { type Neighbours, neighboursOf } from "../json/escapes.ts";
import type { JsonText } from "../json/text.ts";
import { isGenuine, MARK_LIKE, MarkSource, readMark } from "../marks/mark.ts";
import { MAX_MESSAGE_BYTES } from "../messages.ts";

const FORMS = ["base64", "data-url", "text", "url", "path"];

/** For all that one call takes as `base64`, `data-url`, `text` or through marks, counted each time that it is named. */
const MAX_INLINE_BYTES = 100 * MIB;

const ADDRESS = /^artifact:\/\/(art_[0-9a-z]+)\?as=([\w-]*)$/;
const ADDRESS_INSIDE = /artifact:\/\/art_[0-9a-z]+\?as=[\w-]+/;

export interface InputSources {
  registry: Registry;
  signal: AbortSignal | undefined;
  /** The artifact that an id means now. */
  currentId(id: string): string;
  urlOf(id: string): Promise<string>;
  /** Absent where the server shares no disk with the relay. */
  pathOf?: ((id: string) => Promise<string>) | undefined;
  /** Whether the server's own text held these characters, which look like a mark. */
  isServersOwn(text: string): boolean;
  /** Called before the arguments grow by that many bytes. It may wait for memory, or throw. */
  makeRoom?: ((bytes: number) => Promise<void>) | undefined;
}

async function bytesOf({ chunks }: Download, limit: number): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limit) throw new RegistryError("payload_too_large", `It is larger than ${limit / MIB} MiB.`);
    parts.push(chunk);
  }
  return concatenated(parts);
}

const unread = (what: string, error: unknown, advice = ""): RegistryError =>
  new RegistryError(
    codeOf(error),
    `${what} could not be read, so the tool was not called. ${messageOf(error)}${advice}`,
  );

export class Inputs {
  /** The artifacts that went into the call, once it is resolved. */
  readonly ids = new Set<string>();
  /** For the result: an address that was not replaced. */
  readonly notes: string[] = [];
  readonly #args: JsonText;
  readonly #addresses = new Map<string, JsonText[]>();
  readonly #marked: JsonText[] = [];
  readonly #markSources = new Map<string, Promise<MarkSource>>();
  #inlineBytes = 0;

  constructor(args: JsonText, takesAddresses: boolean) {
    this.#args = args;
    for (const { json, isKey } of args.raw.includes("art_") ? args.strings() : []) {
      const text = json.string ?? "";
      if (takesAddresses && !isKey && ADDRESS.test(text)) {
        if (!this.#addresses.get(text)?.push(json)) this.#addresses.set(text, [json]);
        continue;
      }
      if (text.search(MARK_LIKE) >= 0) this.#marked.push(json);
      const inside = takesAddresses && this.notes.length === 0 && ADDRESS_INSIDE.exec(text)?.[0];
      if (!inside) continue;
      this.notes.push(
        `${clipped(inside, 100)} stood inside a longer argument, so it went on as typed, and the tool got no file for it. Only an argument that is exactly such an address is replaced.`,
      );
    }
  }

  get isEmpty(): boolean {
    return this.#addresses.size === 0 && this.#marked.length === 0;
  }

  get needsPath(): boolean {
    return [...this.#addresses.keys()].some((address) => address.endsWith("=path"));
  }

  async #count(bytes: number, { makeRoom }: InputSources): Promise<void> {
    await makeRoom?.(bytes);
    this.#inlineBytes += bytes;
    if (this.#inlineBytes <= MAX_INLINE_BYTES) return;
    throw new RegistryError(
      "payload_too_large",
      `One call takes at most ${MAX_INLINE_BYTES / MIB} MiB inline, and this makes it ${formatBytes(this.#inlineBytes)}. Use as=path or as=url, if the tool takes one.`,
    );
  }

  async #readAddress(address: string, times: number, sources: InputSources): Promise<string> {
    const { registry, signal, urlOf, pathOf } = sources;
    const [, askedId = "", form = ""] = ADDRESS.exec(address) ?? [];
    const id = sources.currentId(askedId);
    this.ids.add(id);
    const forms = FORMS.filter((name) => name !== "path" || pathOf);
    if (!FORMS.includes(form))
      throw new RegistryError("invalid_argument", `After as= comes one of ${forms.join(", ")}.`);
    if (form === "url") return urlOf(id);
    if (form === "path" && pathOf) return pathOf(askedId);
    if (form === "path")
      throw new RegistryError("invalid_argument", "No path can be given here. Use as=url or as=base64.");
    const { size, mimeType } = await registry.describe(id, signal);
    await this.#count(size * times, sources);
    const download = await registry.download(id, signal);
    const bytes = await bytesOf(download, MAX_INLINE_BYTES);
    if (bytes.length !== size) throw new RegistryError("unavailable", "The download broke off.");
    if (form !== "text") return (form === "data-url" ? `data:${mimeType};base64,` : "") + encodeBase64(bytes);
    const text = new TextDecoder(download.charset).decode(bytes);
    if (download.charset || !/[\0\ufffd]/.test(text)) return text;
    const others = `as=base64, as=data-url or as=${forms.at(-1)}`;
    throw new RegistryError("invalid_argument", `It is ${mimeType}, not text. Use ${others}.`);
  }

  async #readMark(text: string, typed: Neighbours, { registry, signal }: InputSources): Promise<string> {
    const damaged = new RegistryError("invalid_argument", "It is damaged, or is not a mark that a result showed.");
    const mark = readMark(text);
    if (!mark) throw damaged;
    const loading =
      this.#markSources.get(mark.id) ??
      registry.download(mark.id, signal).then(async (file) => new MarkSource(await bytesOf(file, MAX_MESSAGE_BYTES)));
    this.#markSources.set(mark.id, loading);
    const source = await loading;
    if (!isGenuine(mark, source.secret)) throw damaged;
    // A download does not keep a temporary file from ending, but a new link does. The call can go on without one.
    if (!this.ids.has(mark.id)) await registry.link(mark.id, 1, signal).catch(() => undefined);
    this.ids.add(mark.id);
    return source.characters(mark.form, typed);
  }

  async #withMarksPutBack(text: string, sources: InputSources): Promise<string> {
    let restored = "";
    let copied = 0;
    for (const { 0: mark, index } of text.matchAll(MARK_LIKE)) {
      const typed = neighboursOf(text, index, index + mark.length);
      const characters = await this.#readMark(mark, typed, sources).catch((error: unknown) => {
        if (sources.isServersOwn(mark)) return mark;
        throw unread(`The mark ${mark}`, error, " Copy the mark exactly, or read the text again for a new one.");
      });
      await this.#count(characters.length, sources);
      restored += text.slice(copied, index) + characters;
      copied = index + mark.length;
    }
    return restored + text.slice(copied);
  }

  /** The arguments as the server is to get them, in JSON. A failure names the address or the mark. */
  async resolve(sources: InputSources): Promise<string> {
    const changes: [JsonText, string][] = [];
    for (const json of this.#marked) {
      changes.push([json, JSON.stringify(await this.#withMarksPutBack(json.string ?? "", sources))]);
    }
    for (const [address, places] of this.#addresses) {
      const value = await this.#readAddress(address, places.length, sources).catch((error: unknown) => {
        throw unread(address, error);
      });
      const quoted = JSON.stringify(value);
      for (const json of places) changes.push([json, quoted]);
    }
    return this.#args.replacing(changes);
  }
}
