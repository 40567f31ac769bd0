type Point = readonly [x: number, y: number];

/** Part of an ellipse, between angles in turns, clockwise from three o'clock. */
function arc(x: number, y: number, radiusX: number, radiusY: number, from: number, to: number): Point[] {
  return Array.from({ length: 25 }, (_, step) => {
    const angle = (from + ((to - from) * step) / 24) * 2 * Math.PI;
    return [x + radiusX * Math.cos(angle), y + radiusY * Math.sin(angle)];
  });
}

/** A line through x, y pairs. */
function line(...xy: number[]): Point[] {
  return xy.flatMap((x, index) => (index % 2 === 0 ? [[x, xy[index + 1] ?? 0] as const] : []));
}

// Letters are strokes on a grid 10 high, so that they stay sharp at any size.
const P = [[...line(0, 10, 0, 0), ...arc(3.2, 2.8, 2.8, 2.8, -0.25, 0.25), ...line(0, 5.6)]];
const L = [line(0, 0, 0, 10, 5.5, 10)];
const A = [line(0, 10, 4, 0, 8, 10), line(1.3, 6.8, 6.7, 6.8)];
const C = [arc(4.7, 5, 4.7, 5, 0.13, 0.87)];
const E = [line(5.8, 0, 0, 0, 0, 10, 5.8, 10), line(0, 4.9, 5, 4.9)];
const H = [line(0, 0, 0, 10), line(7, 0, 7, 10), line(0, 4.9, 7, 4.9)];
const O = [arc(4.7, 5, 4.7, 5, 0, 0.5), arc(4.7, 5, 4.7, 5, 0.5, 1)];
const D = [[...line(0, 10, 0, 0), ...arc(2.8, 5, 4.8, 5, -0.25, 0.25), ...line(0, 10)]];
const R = [...P, line(3, 5.6, 6.2, 10)];
const LETTER_GAP = 5;
const STROKE_RADIUS = 0.62;
const MARGIN = 1;

function layOut(letters: Point[][][]): { strokes: Point[][]; width: number } {
  const strokes: Point[][] = [];
  let left = MARGIN;
  for (const letter of letters) {
    for (const stroke of letter) strokes.push(stroke.map(([x, y]) => [left + x, MARGIN + y]));
    left += Math.max(...letter.flat().map(([x]) => x)) + LETTER_GAP;
  }
  return { strokes, width: left - LETTER_GAP + MARGIN };
}

const WORD = layOut([P, L, A, C, E, H, O, L, D, E, R]);
const WORD_HEIGHT = 10 + 2 * MARGIN;

export interface Label {
  width: number;
  height: number;
  /** How much of each pixel the letters cover, from 0 to 255. */
  coverage: Uint8ClampedArray;
}

function drawSegment(label: Label, [ax, ay]: Point, [bx, by]: Point, radius: number): void {
  const [dx, dy] = [bx - ax, by - ay];
  const right = Math.min(label.width, Math.max(ax, bx) + radius + 1);
  const bottom = Math.min(label.height, Math.max(ay, by) + radius + 1);
  for (let y = Math.max(0, Math.floor(Math.min(ay, by) - radius)); y < bottom; y++) {
    for (let x = Math.max(0, Math.floor(Math.min(ax, bx) - radius)); x < right; x++) {
      const [px, py] = [x + 0.5 - ax, y + 0.5 - ay];
      const along = Math.min(1, Math.max(0, (px * dx + py * dy) / (dx * dx + dy * dy)));
      const distance = Math.sqrt((px - along * dx) ** 2 + (py - along * dy) ** 2);
      const index = y * label.width + x;
      label.coverage[index] = Math.max(label.coverage[index] ?? 0, (radius + 0.5 - distance) * 255);
    }
  }
}

/** The word PLACEHOLDER, as large as fits. */
export function drawLabel(maxWidth: number, maxHeight: number): Label {
  const scale = Math.min(maxWidth / WORD.width, maxHeight / WORD_HEIGHT);
  const [width, height] = [Math.ceil(WORD.width * scale), Math.ceil(WORD_HEIGHT * scale)];
  const label = { width, height, coverage: new Uint8ClampedArray(width * height) };
  for (const stroke of WORD.strokes) {
    const points = stroke.map(([x, y]): Point => [x * scale, y * scale]);
    for (const [index, point] of points.entries()) {
      const next = points[index + 1];
      if (next) drawSegment(label, point, next, STROKE_RADIUS * scale);
    }
  }
  return label;
}
