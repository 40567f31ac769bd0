import { makePng } from "../test/support/images.ts";
import { type Caller, newCaller, send, sendForJson, toolsOf, upload } from "./calls.ts";
import { startToolServer, toolsBehind } from "./connector.ts";
import { type Call, type Comparison, MAX_ROUNDS, timesOf } from "./measure.ts";
import type { Rig } from "./rig.ts";

// On Cloudflare a request mostly waits for storage. Here every call to it takes 20 ms more, on both sides.

const CALLS = 20;
const SMALL_FILE = makePng({ bytes: 16_000 });

interface Scene extends Caller {
  id: string;
  uri: string;
  bareUrl: string;
}

type Sides = [work: Call, baseline: Call];

function row(work: string, baseline: string, reach: number, sides: (scene: Scene) => Sides | Promise<Sides>) {
  return async ({ distant, baselines }: Rig): Promise<Comparison> => {
    const caller = await newCaller(distant);
    const scene = { ...caller, ...(await upload(caller.api, SMALL_FILE)), bareUrl: baselines.distantUrl };
    return { work, baseline, reach, unit: "ms", round: timesOf(CALLS, ...(await sides(scene))) };
  };
}

type Row = ReturnType<typeof row>;

async function firstByte(url: string): Promise<void> {
  const { ok, body } = await fetch(url);
  const reader = body?.getReader();
  if (!ok || !reader || (await reader.read()).done) throw new Error("A download gave no bytes.");
  void (async () => {
    while (!(await reader.read()).done);
  })();
}

const putBare = (bareUrl: string): Promise<{ uri: string }> =>
  sendForJson(`${bareUrl}/upload`, { method: "POST", body: SMALL_FILE });

const besideEmptyTool = (name: string, args: (scene: Scene) => Record<string, unknown>): Row =>
  row(`\`${name}\``, "an empty tool in a Durable Object", 3.3, async (scene) => {
    for (let more = 0; more < 20; more++) await upload(scene.api, makePng());
    const bare = await toolsOf(`${scene.bareUrl}/mcp/${crypto.randomUUID()}`);
    return [() => scene.tool(name, args(scene)), () => bare("nothing")];
  });

const besideOneCall = (work: string, reach: number, prepare: (scene: Scene) => Call | Promise<Call>): Row =>
  row(work, "one D1 call", reach, async (scene) => [await prepare(scene), () => send(`${scene.bareUrl}/row`)]);

/** Each call ends a live link of its own. */
async function revoking({ api }: Scene): Promise<Call> {
  const ids: string[] = [];
  while (ids.length < CALLS) ids.push((await upload(api, makePng())).id);
  const live: string[] = [];
  for (let round = 0; round <= MAX_ROUNDS; round++) {
    const { assets } = await api<{ assets: { linkId: string }[] }>("POST", "/v1/links", { ids });
    live.push(...assets.map(({ linkId }) => linkId));
  }
  return async () => {
    const { revoked } = await api<{ revoked: number }>("DELETE", `/v1/links/${live.pop()}`);
    if (revoked !== 1) throw new Error("No link was revoked.");
  };
}

async function connectorCall({ distant, baselines }: Rig): Promise<Comparison> {
  const serverUrl = await startToolServer();
  const [relayed, direct] = [await toolsBehind(distant, serverUrl), await toolsOf(serverUrl)];
  async function withTwoCalls(): Promise<void> {
    for (const _ of [1, 2]) await send(`${baselines.distantUrl}/row`);
    await direct("nothing");
  }
  const round = timesOf(CALLS, () => relayed("nothing"), withTwoCalls);
  return { work: "a connector's call", baseline: "the direct call and two D1 calls", reach: 1.1, unit: "ms", round };
}

export const DISTANCE: Record<string, Row> = {
  "distance-download": row("first byte of a download", "HMAC check and R2", 1.2, async ({ uri, bareUrl }) => {
    const bare = await putBare(bareUrl);
    return [() => firstByte(uri), () => firstByte(bare.uri)];
  }),
  "distance-refresh": besideEmptyTool("get_artifact_url", ({ id }) => ({ id })),
  "distance-list": besideEmptyTool("list_artifacts", () => ({})),
  "distance-revoke": besideOneCall("revoke a link", 2.2, revoking),
  "distance-get": besideOneCall(
    "get a record",
    3.3,
    ({ api, id }) =>
      () =>
        api("GET", `/v1/artifacts/${id}`),
  ),
  "distance-update": besideOneCall(
    "update",
    4.4,
    ({ api, id }) =>
      () =>
        api("PATCH", `/v1/artifacts/${id}`, { description: crypto.randomUUID() }),
  ),
  "distance-upload": row("upload 16 KB", "the body put to R2", 5.3, ({ api, bareUrl }) => [
    () => upload(api, SMALL_FILE),
    () => putBare(bareUrl),
  ]),
  "distance-connector": connectorCall,
};
