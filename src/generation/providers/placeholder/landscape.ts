import type { IndexedImage } from "./png.ts";

/*
 * Hills at dusk. Every colour lies on one ramp from dark to light, so a pixel is one byte, and smoothing an edge is
 * mixing two numbers.
 */

type Random = () => number;

const LIGHTEST = 254;
const CLEAR = 255;
const RIDGES = 5;

/** The word PLACEHOLDER, with a # for each dot. */
const LABEL = [
  "####   #       ###    ###   #####  #   #   ###   #      ####   #####  #### ",
  "#   #  #      #   #  #   #  #      #   #  #   #  #      #   #  #      #   #",
  "#   #  #      #   #  #      #      #   #  #   #  #      #   #  #      #   #",
  "####   #      #####  #      ####   #####  #   #  #      #   #  ####   #### ",
  "#      #      #   #  #      #      #   #  #   #  #      #   #  #      # #  ",
  "#      #      #   #  #   #  #      #   #  #   #  #      #   #  #      #  # ",
  "#      #####  #   #   ###   #####  #   #   ###   #####  ####   #####  #   #",
] as const;

/** Xorshift: numbers from 0 up to 1. */
function seededRandom(seed: number): Random {
  let state = seed || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

function colourRamp(random: Random): Uint8Array {
  // Purples and reds lighten towards gold, blues towards green.
  const darkHue = 195 + random() * 150;
  const sweep = darkHue > 240 ? (400 - darkHue) * (0.7 + random() * 0.3) : -20 - random() * 50;
  return Uint8Array.from({ length: 256 * 3 }, (_, index) => {
    const level = Math.min(1, Math.floor(index / 3) / LIGHTEST);
    const hue = darkHue + sweep * level ** 1.4;
    const lightness = 0.08 + 0.88 * level;
    const chroma = (0.3 + 0.55 * level ** 3) * Math.min(lightness, 1 - lightness);
    const sector = (([0, 8, 4][index % 3] ?? 0) + hue / 30) % 12;
    return Math.round(255 * (lightness - chroma * Math.max(-1, Math.min(sector - 3, 9 - sector, 1))));
  });
}

interface Ridge {
  /** The y of its outline in each column. */
  outline: Float32Array;
  top: number;
  bottom: number;
  level: number;
}

/** Ridges further back stand higher, and are paler and more rugged. */
function makeRidge(random: Random, nearness: number, width: number, height: number): Ridge {
  const unit = Math.min(height, width * 1.2);
  const base = height * (0.5 + 0.26 * nearness);
  const waves = Array.from({ length: 6 }, (_, octave) => ({
    frequency: ((3.5 + random() * 2.5) * 2.05 ** octave) / unit,
    amplitude: unit * (0.05 - 0.024 * nearness) * (0.5 - 0.12 * nearness) ** octave,
    phase: random() * 2 * Math.PI,
  }));
  const outline = Float32Array.from({ length: width }, (_, x) =>
    waves.reduce((y, wave) => y + wave.amplitude * Math.sin(x * wave.frequency + wave.phase), base),
  );
  const top = outline.reduce((a, b) => Math.min(a, b));
  const bottom = outline.reduce((a, b) => Math.max(a, b));
  return { outline, top, bottom, level: 168 - 152 * nearness };
}

/** Lays `level` over a pixel of which it covers the share `cover`. */
function paint(row: Uint8Array, x: number, level: number, cover: number): void {
  const under = row[x] ?? 0;
  if (cover >= 1 || (under === CLEAR && cover >= 0.5)) row[x] = level;
  else if (cover > 0 && under !== CLEAR) row[x] = under + (level - under) * cover;
}

function paintDisc(row: Uint8Array, centre: number, rise: number, radius: number, level: number): void {
  if (Math.abs(rise) > radius + 1) return;
  const reach = Math.sqrt((radius + 1) ** 2 - rise ** 2);
  for (let x = Math.max(0, Math.floor(centre - reach)); x < Math.min(row.length, centre + reach); x++) {
    paint(row, x, level, radius + 0.5 - Math.sqrt((x - centre) ** 2 + rise ** 2));
  }
}

/** Paints the part of the label that crosses row `y`. */
function paintLabel(row: Uint8Array, y: number, height: number): void {
  const columns = LABEL[0].length;
  const spacing = Math.min((row.length * 0.66) / columns, height * 0.009);
  for (const [line, dots] of LABEL.entries()) {
    const rise = y - height * 0.87 - line * spacing;
    if (Math.abs(rise) > spacing + 1) continue;
    for (const { index } of dots.matchAll(/#/g)) {
      paintDisc(row, row.length / 2 + (index - (columns - 1) / 2) * spacing, rise, spacing * 0.55, 240);
    }
  }
}

export function drawLandscape(
  seed: number,
  width: number,
  height: number,
  transparent: boolean,
): Omit<IndexedImage, "comment"> {
  const random = seededRandom(seed);
  const palette = colourRamp(random);
  const ridges = Array.from({ length: RIDGES }, (_, index) => makeRidge(random, index / (RIDGES - 1), width, height));
  const radius = Math.min(width, height) * (0.07 + random() * 0.04);
  const sun = { x: width * (0.22 + random() * 0.56), y: height * (0.26 + random() * 0.1) };

  function drawRow(y: number, row: Uint8Array): void {
    const sky = 120 + 115 * Math.min(1, y / (height * 0.5));
    row.fill(transparent ? CLEAR : sky);
    if (!transparent) {
      paintDisc(row, sun.x, y - sun.y, radius * 2.1, sky + (LIGHTEST - sky) * 0.12);
      paintDisc(row, sun.x, y - sun.y, radius * 1.5, sky + (LIGHTEST - sky) * 0.3);
    }
    paintDisc(row, sun.x, y - sun.y, radius, transparent ? 215 : LIGHTEST);
    for (const ridge of ridges) {
      if (y + 1 <= ridge.top) continue;
      // Mist gathers in the valleys.
      const level = ridge.level * (1 + Math.min(0.3, (Math.max(0, y - ridge.top) / height) * 1.4));
      if (y >= ridge.bottom) row.fill(level);
      else for (let x = 0; x < width; x++) paint(row, x, level, y + 1 - (ridge.outline[x] ?? 0));
    }
    paintLabel(row, y, height);
  }

  const alpha = transparent ? new Uint8Array(256).fill(255, 0, CLEAR) : undefined;
  return { width, height, palette, alpha, drawRow };
}
