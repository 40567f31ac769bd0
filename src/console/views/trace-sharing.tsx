import type { Trace } from "../../contract/specs/admin.ts";
import type { Html } from "../../ui/html.ts";
import { tracePath } from "../../ui/paths.ts";
import { Card, Table } from "./blocks.tsx";
import { Tiles } from "./tiles.tsx";
import { Badge, ShortId, Time, UserLink } from "./values.tsx";

/** What else a leak reaches: the other files of a zip, and what a key shared. */
export const AlsoReached = ({ found: { members, shares = [] } }: { found: Trace }): Html => (
  <>
    {members && (
      <Card title="All that the zip holds">
        <Tiles artifacts={members} reach="any" showsOwner />
      </Card>
    )}
    {shares.length > 0 && (
      <Card title="Shares that it made">
        <Table
          label="Shares"
          rows={shares}
          columns={{
            Shared: ({ artifactId, folder, role }) =>
              artifactId ? <ShortId id={artifactId} href={tracePath(artifactId)} /> : `${folder}/ (${role})`,
            With: ({ userId, userName }) => <UserLink id={userId} name={userName} />,
            Status: ({ endedAt }) => <Badge state={endedAt ? "ended" : "live"} />,
            Made: ({ createdAt }) => <Time at={createdAt} />,
          }}
        />
      </Card>
    )}
  </>
);
