import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { GROWTH } from "./growth.ts";
import { compare, TABLE_HEAD } from "./measure.ts";
import { OVERHEAD } from "./overhead.ts";
import { startRig } from "./rig.ts";

// npm run bench -- [--rounds N] [NAME…]. A name also picks those that it begins: `growth`, `download`.

const COMPARISONS = { ...OVERHEAD, ...GROWTH };
const MAX_ROUNDS = 25;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "7" } },
});
const rounds = Number(values.rounds);
const names = Object.keys(COMPARISONS);
const unknown = positionals.find((asked) => !names.some((name) => name.startsWith(asked)));
if (unknown !== undefined || !(Number.isInteger(rounds) && rounds >= 1 && rounds <= MAX_ROUNDS)) {
  console.error(`Usage: npm run bench -- [--rounds 1..${MAX_ROUNDS}] [${names.join(" | ")}]`);
  process.exit(2);
}

const rig = await startRig();
try {
  console.log(
    `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, ${rounds} rounds\n`,
  );
  console.log(TABLE_HEAD);
  for (const [name, prepare] of Object.entries(COMPARISONS)) {
    if (positionals.length > 0 && !positionals.some((asked) => name.startsWith(asked))) continue;
    console.log(await compare(await prepare(rig), rounds));
  }
} finally {
  await rig.stop();
}
