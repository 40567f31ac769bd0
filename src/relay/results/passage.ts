// One string of a result, and the parts that are taken out of it.
import { counted } from "../../contract/format.ts";
import { kindOf, normalizeMimeType } from "../../contract/kinds.ts";
import { firstBytes, lastBytes } from "../../readers/answer.ts";
import { countLines } from "../../readers/text/count-lines.ts";
import type { FoundFile } from "../files/found-file.ts";
import { encodeText } from "../files/utf8.ts";
import { outsideEscape, withoutEscapes } from "../json/escapes.ts";
import { JsonText } from "../json/text.ts";
import { encodedForm, MARK_CHARS } from "../marks/mark.ts";

/** Characters that are taken out: a file, or the middle of a long text. */
export interface Gap {
  start: number;
  end: number;
  file?: FoundFile;
}

/** How much of a long text stays, half from each end. It is counted as JSON in UTF-8, where Chinese takes the most. */
const KEPT_BYTES = 4000;
/** A file costs its mark, and a line with its link. */
const FILE_CHARS = MARK_CHARS + 200;

/** A text as the server gave it, which is stored if marks or a notice need it. */
export class Original {
  readonly text: string;
  readonly #about: Pick<FoundFile, "mimeType" | "source">;
  #file: FoundFile | undefined;

  constructor(text: string, about: Pick<FoundFile, "mimeType" | "source"> = {}) {
    this.text = text;
    this.#about = about;
  }

  get file(): FoundFile {
    if (this.#file) return this.#file;
    const { mimeType: declared = "", source } = this.#about;
    // The text of a PDF is no PDF, whatever its resource says.
    const isTextType = kindOf(normalizeMimeType(declared) ?? "") === "text";
    const mimeType = isTextType ? declared : JsonText.within(this.text) ? "application/json" : "text/plain";
    this.#file = { bytes: encodeText(this.text), mimeType, source, isText: true };
    return this.#file;
  }
}

export class Passage {
  readonly text: string;
  /** In order, and apart. */
  readonly gaps: Gap[];
  readonly original: Original;
  /** Where `text` begins in the original, which may be several blocks in one. */
  readonly offset: number;
  readonly #forms = new Map<Gap, string | undefined>();

  constructor(text: string, gaps: Gap[], original = new Original(text), offset = 0) {
    this.text = text;
    this.gaps = gaps;
    this.original = original;
    this.offset = offset;
  }

  /** How a mark makes a gap's characters from its file alone. Undefined if it needs the original. */
  formOf(gap: Gap): string | undefined {
    const { start, end, file } = gap;
    if (!this.#forms.has(gap)) this.#forms.set(gap, file && encodedForm(this.text.slice(start, end), file.bytes));
    return this.#forms.get(gap);
  }

  /** The text with something else in each gap. Where `fill` gives undefined, the characters stay. */
  filled(fill: (gap: Gap) => string | undefined): string {
    let text = "";
    let copied = 0;
    for (const gap of this.gaps) {
      const filling = fill(gap);
      if (filling === undefined) continue;
      text += this.text.slice(copied, gap.start) + filling;
      copied = gap.end;
    }
    return text + this.text.slice(copied);
  }

  /** About how many characters the model will get for it. */
  get cost(): number {
    const saved = this.gaps.reduce((sum, gap) => sum + gap.end - gap.start - (gap.file ? FILE_CHARS : MARK_CHARS), 0);
    return this.text.length - saved;
  }

  /** The same, as a string in JSON. */
  get jsonCost(): number {
    const kept = this.filled(() => "");
    return this.cost + JSON.stringify(kept).length - kept.length;
  }

  get #isJson(): boolean {
    return JsonText.within(this.text) !== undefined;
  }

  /** Whether a gap lies inside a JSON string, and holds escapes. Base64 has a backslash for no other reason. */
  hasEscapes({ start, end, file }: Gap): boolean {
    const characters = this.text.slice(start, end);
    if (!characters.includes("\\") || characters === this.text.trim()) return false;
    return withoutEscapes(characters) !== undefined && (file !== undefined || this.#isJson);
  }

  labelOf({ start, end }: Gap): string {
    const lines = countLines(this.text.slice(start, end));
    return `${lines > 1 ? counted(lines, "line") : counted(end - start, "character")} left out`;
  }

  /** With only its beginning and its end kept. It is itself if those are all of it. */
  cut(maxText: number): Passage {
    const { text, gaps } = this;
    const half = Math.floor(Math.min(KEPT_BYTES, maxText) / 2);
    const mirrored = gaps.map(({ start, end }) => ({ start: text.length - end, end: text.length - start })).reverse();
    const headChars = charsWithin(half, (bytes) => firstBytes(text, bytes));
    const tailChars = charsWithin(half, (bytes) => lastBytes(text, bytes));
    let start = reach(gaps, headChars);
    let end = text.length - reach(mirrored, tailChars);
    if (end - start <= MARK_CHARS) return this;
    const head = gaps.filter((gap) => gap.end <= start);
    const tail = gaps.filter((gap) => gap.start >= end);
    const [headEnd, tailStart] = [head.at(-1)?.end ?? 0, tail[0]?.start ?? text.length];
    const earliest = Math.max(start - Math.min(half, start) / 4, headEnd);
    const latest = Math.min(end + Math.min(half, text.length - end) / 4, tailStart);
    const isJson = this.#isJson;
    if (isJson) start = Math.max(headEnd, outsideEscape(text, start));
    // After a long run of backslashes, the nearest such place is too far back.
    if (isJson && end - outsideEscape(text, end) < MARK_CHARS / 2) end = outsideEscape(text, end);
    // Whole lines read better, so the cut moves to a line break that is near. In a JSON string that is an escape.
    const breaks = isJson ? /\n|(?<!\\)\\n/g : /\n/g;
    const lastBreak = [...text.slice(0, start).matchAll(breaks)].at(-1);
    const lineStart = lastBreak ? lastBreak.index + lastBreak[0].length : 0;
    if (lastBreak && lineStart >= earliest) start = lineStart;
    breaks.lastIndex = end;
    const lineEnd = breaks.exec(text)?.index;
    if (lineEnd !== undefined && lineEnd <= latest) end = lineEnd;
    if (splitsPair(text, start)) start -= 1;
    if (splitsPair(text, end)) end += 1;
    return new Passage(text, [...head, { start, end }, ...tail], this.original, this.offset);
  }
}

/** How many characters of a text's end take about `bytes`, escapes included. `take` gives that end by its bytes. */
function charsWithin(bytes: number, take: (bytes: number) => string): number {
  const part = take(bytes);
  const escapes = JSON.stringify(part).length - 2 - part.length;
  return take(Math.round((bytes * bytes) / (bytes + escapes + 1))).length;
}

const splitsPair = (text: string, at: number): boolean => at > 0 && (text.codePointAt(at - 1) ?? 0) > 0xffff;

/** How far into a text `chars` characters go, where a gap counts as its mark and link. It never ends inside a gap. */
function reach(gaps: Gap[], chars: number): number {
  let at = 0;
  let left = chars;
  for (const { start, end } of gaps) {
    if (start - at + FILE_CHARS > left) return Math.min(start, at + left);
    left -= start - at + FILE_CHARS;
    at = end;
  }
  return at + left;
}

/** Those of `spans` that overlap none of `others`. Both lists are in order. */
export function apartFrom<Span extends Gap>(others: Gap[], spans: Span[]): Span[] {
  let next = 0;
  return spans.filter(({ start, end }) => {
    while ((others[next]?.end ?? Number.POSITIVE_INFINITY) <= start) next += 1;
    return (others[next]?.start ?? Number.POSITIVE_INFINITY) >= end;
  });
}

export const byStart = (one: Gap, other: Gap): number => one.start - other.start;
