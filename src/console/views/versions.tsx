import { formatBytes } from "../../contract/format.ts";
import type { ShortRecord } from "../../contract/records/artifact.ts";
import type { Reach } from "../../registry/artifacts/access.ts";
import type { Html } from "../../ui/html.ts";
import { LinkButton } from "../../ui/link-button.tsx";
import { artifactPath, comparePath } from "../../ui/paths.ts";
import { Card, CardPager, Table } from "./blocks.tsx";
import { displayName, hasEnd, hasReadableBytes } from "./tiles.tsx";
import { Badge, Text, Time } from "./values.tsx";

interface Props {
  /** The version whose page this is. */
  artifact: ShortRecord;
  reach: Reach;
  versions: ShortRecord[];
  nextCursor?: string;
}

/** The query parameter that pages through the versions. `cursor` pages through the events. */
export const VERSIONS_CURSOR = "versionsCursor";

export function Versions({ artifact, reach, versions, nextCursor }: Props): Html {
  // Every version has stored bytes, so a dummy hash is enough here.
  const isComparable = (other: ShortRecord): boolean =>
    other.id !== artifact.id && [artifact, other].every((one) => hasReadableBytes({ ...one, sha256: "" }, reach));
  return (
    <Card title="Versions">
      <Table
        label="Versions"
        rows={versions}
        marks={({ id }) => id === artifact.id}
        columns={{
          Version: ({ id, version }) => <a href={artifactPath(reach, id)}>Version {version}</a>,
          Name: (other) => <Text>{displayName(other)}</Text>,
          Status: ({ status, latestId }) => <Badge state={status === "active" && !latestId ? "newest" : status} />,
          Size: ({ size }) => formatBytes(size),
          Created: ({ createdAt }) => <Time at={createdAt} />,
          Ends: versions.some(hasEnd) && (({ retainUntil }) => retainUntil && <Time at={retainUntil} />),
          Action: (other) =>
            isComparable(other) && (
              <LinkButton href={comparePath(reach, artifact.id, other.id)}>Compare with v{artifact.version}</LinkButton>
            ),
        }}
      />
      <CardPager param={VERSIONS_CURSOR} nextCursor={nextCursor} first="Newest versions" next="Older versions" />
    </Card>
  );
}
