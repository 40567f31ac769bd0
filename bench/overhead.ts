import { makePng, noise } from "../test/support/images.ts";
import { type Api, apiOf, keyFor, send, sendForJson, type ToolCaller, toolsOf, upload } from "./calls.ts";
import { type Call, CONNECTIONS, type Comparison, ratesOf, timesOf } from "./measure.ts";
import { IMAGE_BYTES, type Rig } from "./rig.ts";

// What the registry costs beside a Worker that does the bare job.

interface Caller {
  api: Api;
  tool: ToolCaller;
}

async function newCaller({ service }: Rig): Promise<Caller> {
  const key = await keyFor(service, crypto.randomUUID());
  return { api: apiOf(service.url, key), tool: await toolsOf(`${service.url}/mcp`, key) };
}

const uploadBare = ({ baselineUrl }: Rig, body: Uint8Array): Promise<{ uri: string }> =>
  sendForJson(`${baselineUrl}/upload`, { method: "POST", body });

async function download(rig: Rig, label: string, bytes: number, amount: number, reach: number): Promise<Comparison> {
  const { api } = await newCaller(rig);
  const [ours, bare]: [string[], string[]] = [[], []];
  for (let seed = 1; seed <= CONNECTIONS; seed++) {
    const image = makePng({ bytes, seed });
    ours.push((await upload(api, image)).uri);
    bare.push((await uploadBare(rig, image)).uri);
  }
  const round = ratesOf(amount, ours, bare);
  return { work: `download ${label}, 16 at once`, baseline: "HMAC check and R2 stream", unit: "req/s", reach, round };
}

const order = (): { prompt: string } => ({ prompt: `A lighthouse at dusk, in watercolour, ${crypto.randomUUID()}` });

const generateBare = ({ baselineUrl }: Rig, query = ""): Promise<unknown> =>
  send(`${baselineUrl}/generate?${query}`, { method: "POST", body: JSON.stringify(order()) });

function besideBareGeneration(rig: Rig, work: string, call: Call): Comparison {
  const round = timesOf(20, call, () => generateBare(rig));
  return { work, baseline: "fetch, parse, decode and put", unit: "ms", round };
}

async function generate(rig: Rig): Promise<Comparison> {
  const { tool } = await newCaller(rig);
  const call = (): Promise<unknown> => tool("generate_image", order());
  return { ...besideBareGeneration(rig, "`generate_image`, 1.5 MB", call), reach: 1.25 };
}

const bareTools = ({ baselineUrl }: Rig, query = ""): Promise<ToolCaller> =>
  toolsOf(`${baselineUrl}/mcp/${crypto.randomUUID()}?${query}`);

async function besideEmptyTool(rig: Rig, work: string, call: Call): Promise<Comparison> {
  const bare = await bareTools(rig);
  const round = timesOf(150, call, () => bare("nothing"));
  return { work, baseline: "empty tool in a bare Durable Object", unit: "ms", round };
}

async function refreshOne(rig: Rig): Promise<Comparison> {
  const { api, tool } = await newCaller(rig);
  const { id } = await upload(api, makePng());
  return { ...(await besideEmptyTool(rig, "`get_artifact_url`", () => tool("get_artifact_url", { id }))), reach: 2.5 };
}

async function refreshFloor(rig: Rig): Promise<Comparison> {
  const tool = await bareTools(rig, "record");
  return besideEmptyTool(rig, "the baseline, with a D1 read and a write", () => tool("record"));
}

async function refreshFifty(rig: Rig): Promise<Comparison> {
  const { api, tool } = await newCaller(rig);
  const ids: string[] = [];
  while (ids.length < 50) ids.push((await upload(api, makePng())).id);
  const round = timesOf(
    40,
    () => tool("get_artifact_url", { ids }),
    () => tool("get_artifact_url", { id: ids[0] }),
  );
  return { work: "`get_artifact_url`, 50 ids", baseline: "one id", unit: "ms", reach: 3, round };
}

async function uploadLarge(rig: Rig): Promise<Comparison> {
  const { api } = await newCaller(rig);
  const bytes = noise(100_000_000);
  const round = timesOf(
    3,
    () => upload(api, bytes),
    () => uploadBare(rig, bytes),
  );
  return { work: "upload 100 MB", baseline: "body piped to R2", unit: "ms", reach: 1.3, round };
}

export const OVERHEAD: Record<string, (rig: Rig) => Promise<Comparison>> = {
  "download-large": (rig) => download(rig, "1.5 MB", IMAGE_BYTES, 160, 0.85),
  "download-small": (rig) => download(rig, "16 KB", 16_000, 3200, 0.65),
  generate,
  refresh: refreshOne,
  batch: refreshFifty,
  upload: uploadLarge,
  "floor-hash": async (rig) => besideBareGeneration(rig, "the baseline, with SHA-256", () => generateBare(rig, "hash")),
  "floor-generate": async (rig) =>
    besideBareGeneration(rig, "the baseline, with SHA-256, a D1 read and two writes", () =>
      generateBare(rig, "hash&record"),
    ),
  "floor-refresh": refreshFloor,
};
