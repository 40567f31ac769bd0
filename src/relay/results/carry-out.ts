// Stores what a plan takes out of a result, and falls back to less when the registry can't take it.
import type { FoundFile } from "../files/found-file.ts";
import { namer } from "../files/names.ts";
import type { Storage } from "./options.ts";
import type { Passage } from "./passage.ts";
import { Plan } from "./plan.ts";
import { type Additions, type Rendered, Renderer } from "./render.ts";
import { Store } from "./store.ts";

/** The files that would flood the context if they stayed: blocks, and strings in a half that does not fit with them. */
function filesThatMustGo({ content, structured, options, originals }: Plan): FoundFile[] {
  const isKept = (type: string | undefined): boolean => type === "image" && options.images === "keep";
  const ofBlocks = [...content.files].flatMap(([block, file]) => (isKept(block.at("type")?.string) ? [] : file));
  const passages: Passage[] = [
    ...(content.fitsAsGiven ? [] : [...content.texts.values()].map(({ passage }) => passage)),
    ...(structured.fitsAsGiven ? [] : structured.texts.values()),
  ];
  // A shortened text's own files are safe inside its stored original.
  const ofStrings = passages.flatMap(({ gaps, original }) => (originals.includes(original) ? [] : gaps));
  return [...ofBlocks, ...ofStrings.flatMap(({ file }) => file ?? [])];
}

/** A mark that can't be read back would lose the text that it stands for. */
async function withoutUnreadableMarks(plan: Plan, storage: Storage, store: Store): Promise<Plan> {
  if (!plan.changesText || !storage.canRead) return plan;
  try {
    return (await storage.canRead()) ? plan : new Plan(plan.result, plan.options, "blocks");
  } catch (error) {
    // Blocks need no mark, so they still get their chance.
    await store.add([...plan.content.files.values()]);
    store.stop(error);
    return plan;
  }
}

/**
 * Gives the result to send. It never rejects: a text that can't be stored stays, and only a file that can neither be
 * stored nor stay makes the result an error. `saved` are further files to store and link, if the registry takes them.
 */
export async function carryOut(
  wanted: Plan,
  storage: Storage,
  { assets, notes, saved }: Additions & { saved: FoundFile[] } = { assets: [], notes: [], saved: [] },
): Promise<Rendered> {
  const { result, options, finder } = wanted;
  const store = new Store(storage, namer(options.tool, finder.names));
  let plan = await withoutUnreadableMarks(wanted, storage, store);
  // Originals go first, so that a quota is spent on what shortens the result most.
  if (!(await store.add(plan.originals.map(({ file }) => file)))) plan = new Plan(result, options, "files");
  // A saved file goes before the blocks, so that a block with the same bytes gets its name.
  await store.add([...saved, ...plan.files, ...plan.markedTexts.map(({ file }) => file)]);

  await store.giveUp(filesThatMustGo(plan));
  const savedAssets = saved.flatMap((file) => store.entryOf(file).asset ?? []);
  return new Renderer(plan, store).render({ assets: [...assets, ...savedAssets], notes });
}
