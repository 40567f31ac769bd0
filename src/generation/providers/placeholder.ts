import { BACKGROUNDS, QUALITIES } from "../../contract/specs/jobs.ts";
import { sha256Hex } from "../../platform/ids.ts";
import { type Abilities, checkAbilities, edgesBetween } from "./abilities.ts";
import { drawLandscape } from "./placeholder/landscape.ts";
import { encodePng } from "./placeholder/png.ts";
import type { ImageModel, Provider } from "./provider.ts";

const ID = "builtin/placeholder";
const NOTICE = "A placeholder, not AI. For real images, set OPENAI_API_KEY or GEMINI_API_KEY.";
const DEFAULT_SIZE = { width: 1024, height: 1024 };

const ABILITIES: Abilities = {
  sizeProblem: edgesBetween(1, 16_384),
  qualities: QUALITIES,
  formats: ["png"],
  backgrounds: BACKGROUNDS,
  inputTypes: ["image/*"],
};

/** Lets everything be tried without an account. The same request always gives the same pictures. */
const placeholder: ImageModel = {
  id: ID,
  paid: false,
  notice: NOTICE,
  check: (request) => checkAbilities(ID, ABILITIES, request),
  async *generate({ prompt, n, size = DEFAULT_SIZE, background, inputs }, signal) {
    const inputSizes = inputs.map((input) => input.size);
    for (let index = 0; index < n; index++) {
      signal.throwIfAborted();
      const seed = Number.parseInt((await sha256Hex(JSON.stringify([prompt, inputSizes, index]))).slice(0, 8), 16);
      const picture = drawLandscape(seed, size.width, size.height, background === "transparent");
      yield await encodePng({ ...picture, comment: NOTICE });
    }
  },
};

export const builtin: Provider = () => placeholder;
