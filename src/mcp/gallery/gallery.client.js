import { Card } from "./card.client.js";
import { connect, textOf } from "./host.client.js";
import { ENDINGS, Link } from "./links.client.js";

/**
 * @import { ToolResult } from "./host.client.js"
 * @import { Shown } from "./links.client.js"
 */

/** @type {(selector: string, ...children: (Node | string)[]) => void} */
const fill = (selector, ...children) => document.querySelector(selector)?.replaceChildren(...children);

/** @type {(error: { id: string, code: string }) => HTMLElement} */
const problemItem = ({ id, code }) =>
  Object.assign(document.createElement("li"), { textContent: `${id}: ${ENDINGS[code] ?? code}` });

/** @type {(result: ToolResult) => string} */
function headingOf(result) {
  const count = /** @type {Shown | undefined} */ (result.structuredContent)?.assets.length;
  if (count === undefined) return textOf(result) || "The artifacts could not be loaded.";
  return count === 0 ? "No artifacts to show." : `${count} artifact${count === 1 ? "" : "s"}`;
}

/** @type {(result: ToolResult) => void} */
function draw(result) {
  const { assets = [], errors = [] } = /** @type {Partial<Shown>} */ (result.structuredContent ?? {});
  /** @type {Link[]} */
  const links = [];
  links.push(...assets.map((asset) => new Link(asset, links)));
  const cards = links.map((link) => new Card(link));
  fill("h1", headingOf(result));
  fill(".cards", ...cards.map((card) => card.element));
  fill(".problems", ...errors.map(problemItem));
  for (const card of cards) void card.drawThumbnail();
}

connect({ onResult: draw, onCancel: () => fill("h1", "The call was cancelled.") }).catch(() =>
  fill("h1", "This app cannot show the gallery. The links are in the reply."),
);
