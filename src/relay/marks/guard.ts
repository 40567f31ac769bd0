// A mark (`[[artifact:…]]`) stands for text that was left out of a result. A model may write a shortened file back
// without the mark, and so erase the part that it never saw.
// The guard stops such a call once.
import { RegistryError } from "../../contract/errors.ts";
import { clipped } from "../../contract/format.ts";
import { isPathArgument } from "../files/names.ts";
import { sha256 } from "../hash.ts";
import type { Notes } from "../host.ts";
import type { JsonText } from "../json/text.ts";
import { RecentMap } from "../recent.ts";
import { MARK_LIKE } from "./mark.ts";

/** A mark that a result showed. */
export interface ShownMark {
  text: string;
  /** How many characters it stands for. */
  chars: number;
  /** The artifact that holds them. */
  id: string;
  /** True if it stands for the middle of a long text, and false if for an embedded file. */
  isCut: boolean;
  /** A few short parts of those characters, by which to know them in a call. */
  samples: string[];
}

export function shownMark(text: string, characters: string, id: string, isCut: boolean): ShownMark {
  // V8 keeps a whole string in memory while a slice of it lives, so each sample is copied, by spreading and joining.
  const sampleAt = (fraction: number): string =>
    [...characters.slice(fraction * characters.length).slice(0, 60)].join("");
  return { text, chars: characters.length, id, isCut, samples: [0.2, 0.5, 0.8].map(sampleAt) };
}

/** What a call names: a path, or else an id. */
interface Subject {
  key: string;
  value: string;
  isPath: boolean;
}

interface MarkedRead {
  id: string;
  /** The tool and its arguments' names. A later call with the same ones is taken to be a read too, not a write. */
  kind: string;
  subjects: Subject[];
  /** The marks in the text blocks, and the marks in `structuredContent`. A model may have seen either. */
  views: ShownMark[][];
  refusedCalls: string[];
  /** The tools for which the model repeated a refused call. They are not checked against this read again. */
  confirmedTools: string[];
}

/** A call with less text than this is no rewrite of something that was too long to show. */
const MOST_UNCHECKED_CHARS = 1000;
/** An error names this many marks, and a call is searched for the text of no more than this. */
const MOST_NAMED = 5;
const LONGEST_SUBJECT = 2048;
const MOST_READS_PER_NAME = 100;
const ID_KEY = /(^|_|-)(id|uid|uuid|key|name|slug|title|uri|url)s?$|[a-z](Id|ID|Key|Name|Uri|Url)s?$/;

function subjectsOf(args: JsonText): Subject[] {
  const strings = args.strings().flatMap(({ json, key, isKey }) => {
    const value = isKey || json.length > LONGEST_SUBJECT ? "" : (json.string ?? "");
    return value ? { key, value, isPath: isPathArgument(key, value) } : [];
  });
  const numbers = args.members.flatMap(({ name, value }) =>
    /^\d+$/.test(value.raw) ? { key: name, value: value.raw, isPath: false } : [],
  );
  return [...strings, ...numbers].filter(({ key, isPath }) => isPath || ID_KEY.test(key) || /number$/i.test(key));
}

const partsOf = ({ value }: Subject): string[] =>
  value
    .replace(/^file:/, "")
    .split(/[/\\]/)
    .filter((part) => !["", ".", "..", "~"].includes(part));

const lastPartOf = (subject: Subject): string => partsOf(subject).at(-1) ?? subject.value;

/** `src/a.css` may be `/home/me/src/a.css`. */
function areSame(one: Subject, other: Subject): boolean {
  const [ones, others] = [partsOf(one), partsOf(other)];
  const count = Math.min(ones.length, others.length);
  return ones.slice(-count).join("/") === others.slice(-count).join("/");
}

/**
 * True if an id argument has another value in the call than in the read, as for two pages of one project. Names and
 * titles don't count, since the call may be changing them.
 */
function contradicts(read: Subject[], call: Subject[]): boolean {
  return read.some(({ key, isPath }) => {
    const [before, now] = [read, call].map((subjects) => subjects.filter((subject) => subject.key === key));
    return (
      !isPath &&
      !/(name|title|slug)s?$/i.test(key) &&
      now?.length &&
      !now.some((one) => before?.some((other) => areSame(one, other)))
    );
  });
}

const kindOf = (tool: string, args: JsonText): string =>
  JSON.stringify([tool, args.members.map(({ name }) => name).sort()]);

/** The strings of a call, and what looks like a mark among them. */
interface Carried {
  texts: string[];
  chars: number;
  marks: Set<string>;
}

/** True if the call contains the text that the mark stood for, which the model may have read elsewhere. */
function containsMarkedText({ texts, chars }: Carried, mark: ShownMark): boolean {
  const found = mark.samples.filter((sample) => texts.some((text) => text.includes(sample)));
  return chars >= mark.chars && found.length > mark.samples.length / 2;
}

/** What a call that names `subject` would lose or mix up of an earlier read, if anything. */
function problemWith(read: MarkedRead, subject: Subject, carried: Carried): string | undefined {
  const name = JSON.stringify(clipped(subject.value, 200));
  const [missing = []] = read.views
    .map((marks) => marks.filter((mark) => !carried.marks.has(mark.text)))
    .toSorted((one, other) => one.length - other.length);
  const isContained = missing.length <= MOST_NAMED && missing.every((mark) => containsMarkedText(carried, mark));
  const isLost = carried.chars > MOST_UNCHECKED_CHARS && !isContained;
  const cuts = read.views.flat().filter(({ isCut }) => isCut);
  const wasOneOfSeveral = cuts.length > 0 && read.subjects.filter(({ key }) => key === subject.key).length > 1;
  if (wasOneOfSeveral && (isLost || cuts.some(({ text }) => carried.marks.has(text)))) {
    return `${name} was read together with others, and one mark stood for parts of them all, so this call could lose text or mix the files up. Read it by itself first. The original is stored as ${cuts[0]?.id}.`;
  }
  return isLost ? whatIsLost(name, missing) : undefined;
}

export class LostMarkGuard {
  /** By the last part of each subject. */
  readonly #reads = new RecentMap<{ subject: Subject; read: MarkedRead }[]>();
  readonly #notes: Notes | undefined;

  constructor(notes?: Notes) {
    this.#notes = notes;
    for (const [, read] of notes?.all<MarkedRead>("read") ?? []) this.#add(read);
  }

  noteRead(tool: string, args: JsonText | undefined, views: ShownMark[][]): void {
    if (!args || views.every((marks) => marks.length === 0)) return;
    const named = subjectsOf(args);
    const paths = named.filter(({ isPath }) => isPath);
    const subjects = paths.length > 0 ? paths : named;
    const read: MarkedRead = {
      id: crypto.randomUUID(),
      kind: kindOf(tool, args),
      subjects,
      views: views.filter((marks) => marks.length > 0),
      refusedCalls: [],
      confirmedTools: [],
    };
    this.#add(read);
    this.#notes?.put("read", read.id, read);
  }

  #add(read: MarkedRead): void {
    const { subjects } = read;
    const subjectsJson = JSON.stringify(subjects);
    for (const subject of subjects) {
      const earlier = (this.#reads.get(lastPartOf(subject)) ?? []).filter((each) =>
        subject.isPath ? !areSame(each.subject, subject) : JSON.stringify(each.read.subjects) !== subjectsJson,
      );
      this.#reads.set(lastPartOf(subject), [...earlier.slice(-MOST_READS_PER_NAME), { subject, read }]);
    }
  }

  /** Throws if the call would drop what a mark stood for, unless the model has confirmed by repeating it. */
  check(tool: string, args: JsonText | undefined): void {
    if (this.#reads.size === 0 || !args) return;
    const texts = args.strings().flatMap(({ json, isKey }) => (isKey ? [] : (json.string ?? "")));
    const carried = {
      texts,
      chars: texts.reduce((sum, text) => sum + text.length, 0),
      marks: new Set(texts.flatMap((text) => text.match(MARK_LIKE) ?? [])),
    };
    if (carried.chars <= MOST_UNCHECKED_CHARS && carried.marks.size === 0) return;
    const subjects = subjectsOf(args);
    const call = sha256(tool, JSON.stringify(texts.toSorted()));
    const checked = new Set<MarkedRead>();
    const problems: string[] = [];
    for (const named of subjects) {
      for (const { subject, read } of this.#reads.get(lastPartOf(named)) ?? []) {
        if (checked.has(read) || !areSame(subject, named)) continue;
        checked.add(read);
        if (read.kind === kindOf(tool, args) || contradicts(read.subjects, subjects)) continue;
        const problem = read.confirmedTools.includes(tool) ? undefined : problemWith(read, subject, carried);
        if (!problem) continue;
        if (read.refusedCalls.includes(call)) read.confirmedTools.push(tool);
        else {
          read.refusedCalls.push(call);
          problems.push(problem);
        }
        this.#notes?.put("read", read.id, read);
      }
    }
    if (problems.length === 0) return;
    const advice = "If the call is right as it is, make the same call again.";
    throw new RegistryError(
      "conflict",
      `The tool was not called. ${problems.slice(0, MOST_NAMED).join(" ")} ${advice}`,
    );
  }
}

function whatIsLost(name: string, missing: ShownMark[]): string {
  const chars = missing.reduce((sum, mark) => sum + mark.chars, 0).toLocaleString("en");
  const ids = [...new Set(missing.map(({ id }) => id))].slice(0, MOST_NAMED).join(", ");
  const marks = missing.slice(0, MOST_NAMED).map(({ text }) => text);
  const more = missing.length > marks.length ? ` and ${missing.length - marks.length} more` : "";
  return (
    `When ${name} was read, a mark stood for part of it, and this call lacks ${marks.join(" ")}${more}. ` +
    `If it replaces that text, ${chars} characters are lost. The original is stored as ${ids}. To keep them, put the mark back where it stood.`
  );
}
