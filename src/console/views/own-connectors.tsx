import type { OwnConnector } from "../../contract/records/connector.ts";
import type { Html } from "../../ui/html.ts";
import { Card, Copyable } from "./blocks.tsx";

export const OwnConnectors = ({ connectors }: { connectors: OwnConnector[] }): Html => (
  <Card title="Your connectors">
    <p class="muted">
      Other MCP servers, whose files are stored here. Give a client one of these addresses. Its key, or the one that you
      approve it with, needs the scopes Read, Write and Use connectors.
    </p>
    {connectors.map(({ name, address }) => (
      <Copyable text={address} what={`the address of ${name}`} />
    ))}
  </Card>
);
