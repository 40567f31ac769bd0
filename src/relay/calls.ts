import { capturesOf } from "../contract/folder.ts";
// A tool call from end to end: its arguments on the way to the server, and its result on the way back.
import { clipped } from "../contract/format.ts";
import { MAX_IDS_PER_BATCH, MAX_NAME_CHARS } from "../contract/limits.ts";
import type { FoundFile } from "./files/found-file.ts";
import { sha256 } from "./hash.ts";
import type { InputFiles, KeepCopy, Registry, SavedFile, UploadDetails, WatchSavedFiles } from "./host.ts";
import { type InputSources, Inputs } from "./inputs/inputs.ts";
import type { Roots } from "./inputs/roots.ts";
import { WorkingCopies, type WorkingCopy } from "./inputs/working-copies.ts";
import { JsonText } from "./json/text.ts";
import { LostMarkGuard } from "./marks/guard.ts";
import { SeenMarks } from "./marks/seen.ts";
import { NotedMap } from "./recent.ts";
import { carryOut } from "./results/carry-out.ts";
import type { ResultOptions, Storage } from "./results/options.ts";
import { Plan } from "./results/plan.ts";
import type { ToolOptions, Tools } from "./tools/tools.ts";

export interface RelayOptions extends ToolOptions, Pick<ResultOptions, "images" | "minBytes" | "links"> {
  registry: Registry;
  /** What to call a server that does not say its name. */
  serverName: string;
  /** Call it that even if it does. */
  keepsServerName?: boolean;
  makeRoom?: InputSources["makeRoom"];
  /** Where captures go. By default, a folder for the server under `captures`. */
  folder?: string | undefined;
  tags?: string[] | undefined;
  ttlSeconds?: number | undefined;
  /** The next three are for a relay that has a disk. */
  keepCopy?: KeepCopy | undefined;
  inputFiles?: InputFiles | undefined;
  watchSavedFiles?: WatchSavedFiles | undefined;
  /** Gets each result that was changed, in JSON: as the server gave it, and as the client gets it. */
  onReplaced?: ((before: string, after: string) => void) | undefined;
}

/** What the session knows when a result arrives. */
export interface ResultContext {
  serverName: string;
  links: "text" | undefined;
  /** The other calls that the server has yet to answer. */
  openCalls(): Call[];
  signal: AbortSignal;
}

/** A longer string is no name, path or id, which is all that a result needs of the arguments. */
const LONGEST_KEPT_CHARS = 2048;

/** What a result needs of its call. It is small, whatever the call carried, since a server may take long to answer. */
export interface Call {
  tool: string;
  /** In JSON, as the model typed them but for long strings. */
  args?: string | undefined;
  /** The artifacts that went into the call. */
  parentIds: string[];
  notes: string[];
  /** Set for a task, whose result can be asked for many times and is stored once. */
  storageKey?: string;
  copies: WorkingCopy[];
  /** The link that each `?as=url` gave, by artifact. */
  urls: Record<string, string>;
  findSavedFiles?: ReturnType<WatchSavedFiles> | undefined;
}

const withoutLongStrings = (args: JsonText): string =>
  args.replacing(
    args.strings().flatMap(({ json, isKey }) => (isKey || json.length <= LONGEST_KEPT_CHARS ? [] : [[json, '""']])),
  );

const argumentsOf = ({ args }: Call): JsonText | undefined => (args === undefined ? undefined : new JsonText(args));

const roundKey = (tool: string, requestState: unknown): string => sha256(`${tool} ${requestState}`);

export class Calls {
  readonly seenMarks: SeenMarks;
  readonly #options: RelayOptions;
  readonly #tools: Tools;
  readonly #roots: Roots;
  readonly #guard: LostMarkGuard;
  readonly #copies: WorkingCopies | undefined;
  /** The calls that the server has answered with a question, by `roundKey`. */
  readonly #unfinished: NotedMap<Pick<Call, "urls" | "findSavedFiles">>;
  readonly #byTask: NotedMap<Call>;
  #id: string | undefined;

  constructor(options: RelayOptions, tools: Tools, roots: Roots) {
    const { notes } = options;
    this.#options = options;
    this.#tools = tools;
    this.#roots = roots;
    this.#copies = options.inputFiles && new WorkingCopies(options.registry, options.inputFiles);
    this.seenMarks = new SeenMarks(notes);
    this.#guard = new LostMarkGuard(notes);
    this.#unfinished = new NotedMap(notes, "round");
    this.#byTask = new NotedMap(notes, "task");
  }

  /** Throws if the call must not reach the server. `resumes` is set when it is a later round of an earlier call. */
  begin(tool: string, args: JsonText | undefined, resumes: { requestState?: unknown } | undefined): [Call, Inputs] {
    const inputs = new Inputs(args ?? new JsonText("{}"), this.#options.inputs);
    const earlier = resumes && this.#unfinished.get(roundKey(tool, resumes.requestState));
    if (!earlier) this.#guard.check(tool, args);
    const call: Call = {
      // V8 keeps a whole message in memory while a slice of it lives.
      ...structuredClone({ tool, args: args && withoutLongStrings(args), notes: inputs.notes }),
      parentIds: [],
      copies: [],
      // A server may bind its `requestState` to the arguments, so every round gets the same links.
      urls: earlier?.urls ?? {},
      findSavedFiles: earlier?.findSavedFiles ?? this.#options.watchSavedFiles?.(),
    };
    return [call, inputs];
  }

  /** The server has made a task of the call, and gives its result later. */
  beginTask(taskId: string, call: Call): void {
    this.#byTask.set(taskId, { ...call, urls: {}, storageKey: crypto.randomUUID() });
  }

  ofTask(taskId: string): Call {
    this.#id ??= crypto.randomUUID();
    const unknown = { tool: "task", parentIds: [], notes: [], copies: [], urls: {} };
    return this.#byTask.get(taskId) ?? { ...unknown, storageKey: `${this.#id}/${taskId}` };
  }

  /** The server wants more input, and the client will make the call again. */
  suspend({ tool, urls, findSavedFiles }: Call, requestState: unknown): void {
    this.#unfinished.set(roundKey(tool, requestState), { urls, findSavedFiles });
  }

  /** The arguments that the server gets, in JSON. */
  async resolve(call: Call, inputs: Inputs, signal: AbortSignal): Promise<string> {
    const { registry, ttlSeconds, makeRoom } = this.#options;
    const copies = this.#copies;
    const args = await inputs.resolve({
      registry,
      makeRoom,
      signal,
      currentId: (id) => copies?.currentId(id) ?? id,
      isServersOwn: (text) => this.seenMarks.isServersOwn(text),
      async urlOf(id) {
        call.urls[id] ??= (await registry.link(id, ttlSeconds, signal)).uri;
        return call.urls[id];
      },
      pathOf:
        copies &&
        (async (id) => {
          const copy = await copies.checkOut(id, () => this.#roots.first(), signal);
          call.copies.push(copy);
          return copy.path;
        }),
    });
    call.parentIds = structuredClone([...inputs.ids].slice(0, MAX_IDS_PER_BATCH));
    return args;
  }

  noteFailure(call: Call, openCalls: ResultContext["openCalls"]): void {
    this.#copies?.noteFailure(call.copies, isUsedByAny(openCalls));
  }

  /** The result that the client gets, in JSON. Gives undefined, and at once, for one that is to pass unchanged. */
  finish(call: Call, result: JsonText, context: ResultContext): Promise<string> | undefined {
    const { tool } = call;
    const { images, minBytes, maxText } = this.#options;
    if (this.#tools.isOnlyForApps(tool)) return undefined;
    const hasFailed = result.at("isError")?.raw === "true";
    if (hasFailed) this.noteFailure(call, context.openCalls);
    const changed = hasFailed ? [] : (this.#copies?.changedBy(call.copies, isUsedByAny(context.openCalls)) ?? []);
    const saved = (call.findSavedFiles?.(result, this.#roots.firstUri) ?? []).filter(
      ({ path }) => !this.#copies?.has(path),
    );
    const plan = new Plan(result, {
      images,
      minBytes,
      maxText,
      links: context.links,
      tools: this.#tools.addedNames,
      placeholder: "mark",
      outputSchema: this.#tools.outputSchemaOf(tool),
      isForApp: this.#tools.hasApp(tool),
      tool,
      arguments: argumentsOf(call),
    });
    if (plan.isEmpty && changed.length + saved.length + call.notes.length === 0) return undefined;
    return this.#store(call, plan, changed, saved, context);
  }

  #storageFor({ storageKey }: Call, details: UploadDetails, { signal }: ResultContext): Storage {
    const { registry, keepCopy } = this.#options;
    const keyFor = (file: UploadDetails): string | undefined =>
      storageKey && sha256(`${storageKey}/${file.sha256}/${file.name}`);
    return {
      upload: (bytes, file, deadline) =>
        registry.upload(
          bytes,
          { ...details, ...file, temporary: true, idempotencyKey: keyFor(file) },
          deadline ? AbortSignal.any([signal, deadline]) : signal,
        ),
      canRead: () => registry.canRead(signal),
      keepCopy,
    };
  }

  async #store(
    call: Call,
    plan: Plan,
    changed: WorkingCopy[],
    onDisk: SavedFile[],
    context: ResultContext,
  ): Promise<string> {
    const { tags, ttlSeconds, folder = capturesOf(context.serverName) } = this.#options;
    const { parentIds } = call;
    const producer = clipped(`${context.serverName}/${call.tool}`, MAX_NAME_CHARS);
    const details = { ttlSeconds, producer, parentIds: parentIds.length > 0 ? parentIds : undefined };
    // A new version keeps the tags and the folder that the file has.
    const versions = await Promise.all(changed.map((copy) => this.#copies?.store(copy, details, context.signal) ?? []));
    const saved: FoundFile[] = [];
    for (const { path, read } of onDisk) {
      const bytes = await read();
      if (bytes) saved.push({ bytes, source: path });
    }
    const { json, marks } = await carryOut(plan, this.#storageFor(call, { ...details, tags, folder }, context), {
      assets: versions.flat().flatMap(({ assets }) => assets),
      notes: [...call.notes, ...versions.flat().flatMap(({ notes }) => notes)],
      saved,
    });
    for (const { text } of marks.flat()) this.seenMarks.noteMade(text);
    // A cut may have left a part of something that the server's own text held.
    this.seenMarks.noteShown(new JsonText(json));
    this.#guard.noteRead(call.tool, argumentsOf(call), marks);
    this.#options.onReplaced?.(plan.result.raw, json);
    return json;
  }
}

const isUsedByAny =
  (openCalls: ResultContext["openCalls"]) =>
  (copy: WorkingCopy): boolean =>
    openCalls().some(({ copies }) => copies.includes(copy));
