import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { reportColdStart } from "./cold-start.ts";
import { DISTANCE } from "./distance.ts";
import { reportFootprint } from "./footprint.ts";
import { GROWTH } from "./growth.ts";
import { reportGibibyte } from "./large-upload.ts";
import { reportZip } from "./large-zip.ts";
import { compare, MAX_ROUNDS, TABLE_HEAD } from "./measure.ts";
import { reportConnectorMemory, reportMemory } from "./memory.ts";
import { reportNeighbours } from "./neighbours.ts";
import { OVERHEAD } from "./overhead.ts";
import { reportPutFolder } from "./put-folder.ts";
import { reportContains } from "./reading/contains.ts";
import { reportDocuments } from "./reading/documents.ts";
import { reportViews } from "./reading/views.ts";
import { startRig } from "./rig.ts";
import { reportStartUp } from "./start-up.ts";
import { reportWrap } from "./wrap.ts";

// npm run bench -- [--rounds N] [--scale SHARE] [--node PATH] [NAME…]. A name also picks those that it begins.
// --scale makes `growth`, `neighbours` and `put` smaller. --node is the Node that runs `wrap` and its server.

const COMPARISONS = { ...DISTANCE, ...OVERHEAD, ...GROWTH };
/** Each starts workerd afresh, so they run only when named. */
const REPORTS = {
  memory: reportMemory,
  "memory-connector": reportConnectorMemory,
  gibibyte: reportGibibyte,
  zip: reportZip,
  footprint: reportFootprint,
  "start-up": reportStartUp,
  neighbours: () => reportNeighbours(scale),
  wrap: () => reportWrap(rounds, values.node),
  "cold-start": () => reportColdStart(rounds, values.node),
  put: () => reportPutFolder(rounds, scale),
  "reading-documents": reportDocuments,
  "reading-contains": () => reportContains(rounds),
  "reading-views": () => reportViews(rounds),
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "7" },
    scale: { type: "string", default: "1" },
    node: { type: "string", default: process.execPath },
  },
});
const rounds = Number(values.rounds);
const scale = Number(values.scale);
const names = Object.keys({ ...COMPARISONS, ...REPORTS });
const unknown = positionals.find((asked) => !names.some((name) => name.startsWith(asked)));
if (
  unknown !== undefined ||
  !(scale > 0 && scale <= 1) ||
  !(Number.isInteger(rounds) && rounds >= 1 && rounds <= MAX_ROUNDS)
) {
  console.error(
    `Usage: npm run bench -- [--rounds 1..${MAX_ROUNDS}] [--scale 0..1] [--node PATH] [${names.join(" | ")}]`,
  );
  process.exit(2);
}

const isAsked = ([name]: [string, unknown]): boolean => positionals.some((asked) => name.startsWith(asked));
const comparisons = Object.entries(COMPARISONS).filter((entry) => positionals.length === 0 || isAsked(entry));

console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}\n`,
);
if (comparisons.length > 0) {
  const rig = await startRig();
  try {
    console.log(TABLE_HEAD);
    for (const [, prepare] of comparisons) console.log(await compare(await prepare(rig, scale), rounds));
  } finally {
    await rig.stop();
  }
}
for (const [, report] of Object.entries(REPORTS).filter(isAsked)) await report();
