import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { DETECTION_BYTES, detectMedia } from "../../../src/media/detect.ts";
import { foldForSearch } from "../../../src/media/search-text.ts";
import { readTextPage } from "../../../src/media/text.ts";
import { detectStreamed, join, SEEDED, utf8, utf16be, utf16le } from "./fixtures.ts";

const TEXT = "Café; 5 €; 日本語; 🎨\r\n";
const ASCII = "a".repeat(DETECTION_BYTES - 1);
const ENCODERS = { "utf-8": utf8, "utf-16le": utf16le, "utf-16be": utf16be };

describe("charsets", () => {
  it.each([
    ["UTF-8", utf8(TEXT), "utf-8", TEXT],
    ["UTF-8 with a BOM", utf8(`\ufeff${TEXT}`), "utf-8", TEXT],
    ["UTF-16LE with a BOM", utf16le("\ufeff日本語"), "utf-16le", "日本語"],
    ["UTF-16BE with a BOM", utf16be(`\ufeff${TEXT}`), "utf-16be", TEXT],
    ["bare UTF-16LE", utf16le(TEXT), "utf-16le", TEXT],
    ["bare UTF-16BE", utf16be(TEXT), "utf-16be", TEXT],
    ["Windows-1252", join("\x80 5 \x96 \x84gro\xdf\x93"), "windows-1252", "€ 5 – „groß“"],
    ["Windows-1252 that ends in its only accent", join("caf\xe9"), "windows-1252", "café"],
    ["Windows-1252 past the head", join(ASCII, "aa\xe9t\xe9"), "windows-1252", `${ASCII}aaété`],
    ["UTF-8 cut by the head", utf8(`${ASCII}🎨`), "utf-8", `${ASCII}🎨`],
    ["UTF-8 with one damaged character", join(utf8("été"), [0xc3]), "utf-8", "été\ufffd"],
    ["UTF-8 with a BOM and damage", join(utf8("\ufeffa"), [0xff, 0xff]), "utf-8", "a\ufffd\ufffd"],
    ["a coloured log", utf8("\x1b[31mred\x1b[0m"), "utf-8", "\x1b[31mred\x1b[0m"],
  ])("reads %s", async (_, bytes, charset, text) => {
    const info = await detectMedia(bytes, { complete: true });
    expect(info).toEqual({ mimeType: "text/plain", kind: "text", extension: "txt", charset });
    for (const chunkBytes of [1, 4096]) expect((await detectStreamed(bytes, {}, chunkBytes)).info).toEqual(info);
    expect(readTextPage(bytes, charset, { atStart: true, atEnd: true })).toEqual({ text, bytesRead: bytes.length });
  });
});

describe("readTextPage", () => {
  it("gives back any text, page by page, at any page size", async () => {
    const charsets = fc.constantFrom(...Object.keys(ENCODERS));
    const pageSizes = fc.integer({ min: 4, max: 11 });
    const property = fc.property(fc.string({ unit: "binary" }), charsets, pageSizes, (text, charset, pageBytes) => {
      const bytes = ENCODERS[charset](`\ufeff${text}\ufeff`);
      let read = "";
      for (let at = 0; at < bytes.length; ) {
        const edges = { atStart: at === 0, atEnd: at + pageBytes >= bytes.length };
        const page = readTextPage(bytes.subarray(at, at + pageBytes), charset, edges);
        expect(page.bytesRead).toBeGreaterThan(0);
        read += page.text;
        at += page.bytesRead;
      }
      expect(read).toBe(`${text}\ufeff`);
    });
    await fc.assert(property, SEEDED);
  });

  it.each(Object.entries(ENCODERS))("skips the rest of a character that the offset cut, in %s", (charset, encode) => {
    const window = encode("🎨ab").subarray(2);
    const page = readTextPage(window, charset, { atStart: false, atEnd: true });
    expect(page).toEqual({ text: "ab", bytesRead: window.length });
  });
});

describe("foldForSearch", () => {
  it.each([
    ["CAFÉ cafe\u0301", "cafe cafe"],
    ["Straße STRAẞE Øre Łódź Œuvre Đà Nẵng", "strasse strasse ore lodz oeuvre da nang"],
    ["İstanbul ırmak ΟΔΌΣ Ёлка", "istanbul irmak οδοσ елка"],
    ["ＡＢＣ ﬁn x² ｶﾞｽ", "abc fin x2 ガス"],
    ["日本語 がぱ 한글 हिन्दी น้ำ".normalize("NFD"), "日本語 がぱ 한글 हिन्दी น้ำ".normalize("NFKC")],
    ["שָׁלוֹם", "שלום"],
    ["a\0b\nc\u00add ❤️", "a b cd ❤"],
    ["100% it’s_“so”", '100% it\'s_"so"'],
  ])("folds %j", (text, folded) => {
    expect(foldForSearch(text)).toBe(folded);
  });

  it("gives one result whatever the case and normal form", async () => {
    const property = fc.property(fc.string({ unit: "grapheme" }), (text) => {
      const folded = foldForSearch(text);
      const forms = [folded, text.toLowerCase(), text.normalize("NFD")];
      expect(forms.map(foldForSearch)).toEqual([folded, folded, folded]);
    });
    await fc.assert(property, SEEDED);
  });
});
