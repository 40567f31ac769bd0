// Writes the result that the client gets, from a plan whose files have been stored or have failed.
import { counted } from "../../contract/format.ts";
import type { Asset } from "../../contract/records/artifact.ts";
import { linkBlock } from "../../contract/wording.ts";
import type { FoundFile } from "../files/found-file.ts";
import { JsonText, jsonArray } from "../json/text.ts";
import { type ShownMark, shownMark } from "../marks/guard.ts";
import { rangeForm, writeMark } from "../marks/mark.ts";
import { LINKS_PROPERTY, NOTICE_PROPERTY } from "../tools/schemas.ts";
import {
  documentNotice,
  filesNotice,
  leftOutLead,
  linkLine,
  MARKS_NOTICE,
  originalNotice,
  SHORTENED,
  STRUCTURED_SHORTENED,
} from "./notice.ts";
import type { Gap, Original, Passage } from "./passage.ts";
import type { Plan } from "./plan.ts";
import type { Store } from "./store.ts";

/** What a call adds to its result, beyond what the result itself holds. */
export interface Additions {
  /** Files that the server saved or changed on disk. */
  assets: Asset[];
  notes: string[];
}

export interface Rendered {
  json: string;
  /** The marks in the text blocks, and those in `structuredContent`. */
  marks: ShownMark[][];
}

/** What one half of a result shows. Some clients give the model only the text, and others only `structuredContent`. */
interface Half {
  marks: ShownMark[];
  /** The files that marks stand for. */
  marked: Set<Asset>;
  /** The files whose links stand in it. */
  linked: Set<Asset>;
}

/** With more, the links alone would be a flood. */
const MOST_LISTED_LINKS = 100;

const newHalf = (): Half => ({ marks: [], marked: new Set(), linked: new Set() });
const textBlock = (text: string): string => JSON.stringify({ type: "text", text });

export class Renderer {
  readonly #plan: Plan;
  readonly #store: Store;
  readonly #text = newHalf();
  readonly #structured = newHalf();

  constructor(plan: Plan, store: Store) {
    this.#plan = plan;
    this.#store = store;
  }

  #assetOf = (file: FoundFile): Asset | undefined => this.#store.entryOf(file).asset;

  #markFor(passage: Passage, gap: Gap): ShownMark | undefined {
    const { start, end, file } = gap;
    const isShortened = this.#plan.originals.includes(passage.original);
    if (file && !this.#assetOf(file) && !isShortened) return undefined;
    const form = file && this.#assetOf(file) && passage.formOf(gap);
    const { asset, source } = this.#store.entryOf(form && file ? file : passage.original.file);
    if (!asset) return undefined;
    const range = rangeForm(passage.offset + start, passage.offset + end, passage.hasEscapes(gap));
    const label = file ? this.#store.entryOf(file).name : passage.labelOf(gap);
    const holder = isShortened ? this.#assetOf(passage.original.file) : undefined;
    const text = writeMark(asset.id, form ?? range, label, source.secret);
    return shownMark(text, passage.text.slice(start, end), (holder ?? asset).id, !file);
  }

  /** What stands in a gap. Undefined leaves its characters as they are. */
  #filling(passage: Passage, gap: Gap, half: Half): string | undefined {
    const entry = this.#store.entryOf(gap.file ?? passage.original.file);
    const { asset } = entry;
    if (this.#store.lost.has(entry)) return this.#store.lost.get(entry);
    if (this.#plan.options.placeholder === "link") {
      if (asset && gap.file) half.linked.add(asset);
      return gap.file ? asset?.uri : `[… ${passage.labelOf(gap)} …]`;
    }
    const mark = this.#markFor(passage, gap);
    if (mark) half.marks.push(mark);
    if (mark && asset && gap.file) half.marked.add(asset);
    return mark?.text;
  }

  #filled(passage: Passage, half: Half): string {
    return JSON.stringify(passage.filled((gap) => this.#filling(passage, gap, half)));
  }

  /** A line and a link block. They take the annotations of the block that they replace. */
  #blocksFor(asset: Asset, replaced?: JsonText): string[] {
    const { tools, links } = this.#plan.options;
    const annotations = replaced?.at("annotations")?.raw;
    const line = new JsonText(textBlock(linkLine(asset, tools))).with({
      annotations,
      _meta: replaced?.at("_meta")?.raw,
    });
    return links === "text" ? [line] : [line, JsonText.of(linkBlock(asset)).with({ annotations })];
  }

  #withText(block: JsonText, old: JsonText, text: string): string {
    // The text of several blocks is not that of the first one's resource.
    const isJoined = this.#plan.content.joined.size > 0;
    return isJoined ? block.with({ type: '"text"', resource: undefined, text }) : block.replacing([[old, text]]);
  }

  /** The server's own blocks, and then a link for each of `assets` that has had none. */
  #content(assets: Asset[]): string[] {
    const { blocks, content, options } = this.#plan;
    const unlinked = new Set(assets);
    const own = blocks.flatMap((block) => {
      const file = content.files.get(block);
      const text = content.texts.get(block);
      if (text) return this.#withText(block, text.json, this.#filled(text.passage, this.#text));
      if (!file) return content.joined.has(block) ? [] : block.raw;
      const asset = this.#assetOf(file);
      const link = asset && unlinked.delete(asset) ? this.#blocksFor(asset, block) : [];
      return options.images === "keep" && block.at("type")?.string === "image" ? [...link, block.raw] : link;
    });
    return [...own, ...[...unlinked].flatMap((asset) => this.#blocksFor(asset))];
  }

  #structuredContent(root: JsonText): JsonText {
    const { copies, texts, leftOut } = this.#plan.structured;
    const changes = [...texts].map(([json, passage]): [JsonText, string] => [
      json,
      this.#filled(passage, this.#structured),
    ]);
    for (const [json, file] of copies) {
      const entry = this.#store.entryOf(file);
      const filling = entry.asset?.uri ?? this.#store.lost.get(entry);
      if (entry.asset) this.#structured.linked.add(entry.asset);
      if (filling) changes.push([json, JSON.stringify(filling)]);
    }
    const changed = new JsonText(leftOut === "all" ? "{}" : root.replacing(changes));
    if (leftOut === "all" || leftOut.length === 0) return changed;
    return new JsonText(changed.with(Object.fromEntries(leftOut.map((name) => [name, undefined]))));
  }

  #noticeOf(half: Half, originals: Original[], lead: string): string[] {
    const { passages, options } = this.#plan;
    const ofOriginals = originals.map((original) => {
      const passage = passages.find((each) => each.original === original);
      const asset = this.#assetOf(original.file) as Asset;
      return originalNotice(lead, { text: original.text, asset, passage }, options.tools);
    });
    const ofFiles = originals.length === 0 && half.marked.size > 0 ? filesNotice([...half.marked], options.tools) : [];
    return [ofOriginals, ofFiles, half.marks.length > 0 ? MARKS_NOTICE : []].flat();
  }

  #withLinksAndNotice(structured: JsonText, assets: Asset[], notice: string[]): string {
    if (structured.kind !== "object") return structured.raw;
    const unlinked = assets.filter((asset) => !this.#structured.linked.has(asset));
    const more = unlinked.length - MOST_LISTED_LINKS;
    if (more > 0)
      notice.push(`${LINKS_PROPERTY} leaves out ${counted(more, "more link")}. The text blocks have them all.`);
    const links = unlinked
      .slice(0, MOST_LISTED_LINKS)
      .map(({ id, name, mimeType, size, uri, expiresAt }) =>
        JSON.stringify({ id, name, mimeType, size, uri, expiresAt }),
      );
    // The server may itself use the library, or be wrapped already.
    const earlierLinks = structured.at(LINKS_PROPERTY)?.items.map(({ raw }) => raw) ?? [];
    const earlierNotice = structured.at(NOTICE_PROPERTY)?.string ?? [];
    const added = {
      ...(links.length > 0 && { [LINKS_PROPERTY]: jsonArray([...earlierLinks, ...links]) }),
      ...(notice.length > 0 && { [NOTICE_PROPERTY]: JSON.stringify([earlierNotice, notice].flat().join("\n")) }),
    };
    return Object.keys(added).length > 0 ? structured.with(added) : structured.raw;
  }

  #asFailure(blocks: string[], structured: JsonText | undefined): string {
    const { result } = this.#plan;
    const code = "artifact_storage_failed";
    const lead = `${code}: The tool did run, so repeating the call would repeat its effects. ${counted(this.#store.lost.size, "file")} of its result could not be stored.`;
    const message = textBlock([lead, ...this.#store.causes, ...this.#store.lost.values()].join("\n"));
    // Some clients check an error's structured content against the output schema, so it goes as text.
    const asText = structured && textBlock(structured.raw);
    return result.with({
      isError: "true",
      content: jsonArray([message, ...blocks, ...(asText && !blocks.includes(asText) ? [asText] : [])]),
      structuredContent: undefined,
      _meta: (result.at("_meta") ?? new JsonText("{}")).with({ code: JSON.stringify(code) }),
    });
  }

  render(additions: Additions): Rendered {
    const { result, files, content, structured, options } = this.#plan;
    const assets = [...new Set([...files.flatMap((file) => this.#assetOf(file) ?? []), ...additions.assets])];
    const blocks = this.#content(assets);
    const root = result.at("structuredContent");
    const changed = root && this.#structuredContent(root);

    const isLeftOut = structured.leftOut.length > 0;
    const ofText = this.#noticeOf(this.#text, content.original ? [content.original] : [], SHORTENED);
    const ofStructured = this.#noticeOf(
      this.#structured,
      structured.originals,
      isLeftOut ? leftOutLead(structured.leftOut) : STRUCTURED_SHORTENED,
    );
    const notes = [...documentNotice(assets, options.tools), ...additions.notes];
    // Each half has its own notice. Where it needs none, it says what happened to the other.
    const textNotice = [...(ofText.length > 0 ? ofText : ofStructured), ...notes];
    const structuredNotice = [...(ofStructured.length > 0 ? ofStructured : ofText), ...notes];
    const named = content.original ? [content.original] : structured.originals;
    const linked = options.links === "text" ? [] : named.map(({ file }) => linkBlock(this.#assetOf(file) as Asset));
    blocks.push(...linked.map((block) => JSON.stringify(block)));
    if (textNotice.length > 0) blocks.push(textBlock(textNotice.join("\n")));

    const marks = [this.#text.marks, this.#structured.marks];
    if (this.#store.lost.size > 0) return { json: this.#asFailure(blocks, changed), marks };
    const structuredContent = changed && this.#withLinksAndNotice(changed, assets, structuredNotice);
    return { json: result.with({ content: jsonArray(blocks), structuredContent }), marks };
  }
}
