import { expect, test } from "vitest";
import { rawMcp, replyOf } from "../../support/raw-mcp.ts";
import { justBefore } from "../faults/platform.ts";
import { admin, skipTime } from "../registry.ts";
import { connectorUser, idIn, useConnector } from "./setup.ts";

// What happens between a call's admission and its leaving for the server.

/** `callWhile` makes call 7, and runs `meanwhile` just before its file is read. */
async function withInput({ hasSession = true } = {}) {
  const [server, user] = [await useConnector(), await connectorUser()];
  const mcp = hasSession ? await server.connect(user) : rawMcp(user, { path: server.path });
  const file = `artifact://${idIn(await mcp.call("picture"))}?as=base64`;
  async function callWhile(meanwhile) {
    const race = justBefore(/^get$/, meanwhile);
    const { error } = await replyOf(mcp.startCall("echo", { file }, { id: 7 }));
    expect(race.happened).toBe(true);
    return { error: error?.message, hasRun: server.requests.some(({ message }) => message.params?.name === "echo") };
  }
  return { server, user, mcp, callWhile };
}

const cancel = (mcp, requestId) => mcp.notify("notifications/cancelled", { requestId });

test.each([true, false])("a cancelled call never reaches the server (with a session: %s)", async (hasSession) => {
  const { mcp, callWhile } = await withInput({ hasSession });
  expect(await callWhile(() => cancel(mcp, 7))).toEqual({
    error: "The tool was not called. The call was cancelled.",
    hasRun: false,
  });
});

test("a cancellation from before the call, of another id or in another session stops nothing", async () => {
  const { server, user, mcp, callWhile } = await withInput();
  const other = await server.connect(user);
  await cancel(mcp, 7);
  skipTime(1);
  const cancelOthers = () => Promise.all([cancel(mcp, 8), cancel(mcp, "7"), cancel(other, 7)]);
  expect(await callWhile(cancelOthers)).toEqual({ error: undefined, hasRun: true });
});

test.each([
  ["the key is revoked", "revoked", ({ user }) => admin.ok("DELETE", `/v1/admin/keys/${user.keyId}`)],
  [
    "the connector is deleted",
    "No connector",
    ({ server }) => admin.ok("DELETE", `/v1/admin/connectors/${server.name}`),
  ],
  [
    "its headers are dropped",
    "was changed",
    ({ server }) => admin.ok("PATCH", `/v1/admin/connectors/${server.name}`, { headers: {} }),
  ],
])("the server gets nothing if %s meanwhile", async (_, cause, stop) => {
  const scene = await withInput();
  expect(await scene.callWhile(() => stop(scene))).toEqual({ error: expect.stringContaining(cause), hasRun: false });
});
