import { AppBridge, PostMessageTransport } from "@modelcontextprotocol/ext-apps/app-bridge";

// A small MCP Apps host. It frames a view as real hosts do: sandboxed, under the policy that the view declared.

window.asked = { links: [], downloads: [] };

window.mount = async ({ resource, result, theme, blocksOrigin, lacks, declines }) => {
  const origins = blocksOrigin ? [] : resource._meta.ui.csp.resourceDomains;
  const policy = `default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: ${origins.join(" ")}`;
  const frame = document.querySelector("iframe");
  const abilities = ["openLinks", "downloadFile", "serverTools"].filter((ability) => !lacks.includes(ability));
  const capabilities = Object.fromEntries(abilities.map((ability) => [ability, {}]));
  const bridge = new AppBridge(null, { name: "test-host", version: "1.0.0" }, capabilities, { hostContext: { theme } });
  const answer = (list, request) => {
    list.push(request);
    return { isError: declines };
  };
  if (capabilities.serverTools) bridge.oncalltool = (params) => window.callServer(params);
  if (capabilities.openLinks) bridge.onopenlink = async ({ url }) => answer(window.asked.links, url);
  if (capabilities.downloadFile)
    bridge.ondownloadfile = async ({ contents }) => answer(window.asked.downloads, contents[0]);
  bridge.onsizechange = ({ height }) => {
    frame.style.height = `${height}px`;
  };
  bridge.oninitialized = async () => {
    await bridge.sendToolInput({ arguments: {} });
    await bridge.sendToolResult(result);
  };
  await bridge.connect(new PostMessageTransport(frame.contentWindow, frame.contentWindow));
  frame.srcdoc = resource.text.replace(
    "<head>",
    `<head><meta http-equiv="Content-Security-Policy" content="${policy}">`,
  );
  window.bridge = bridge;
};
