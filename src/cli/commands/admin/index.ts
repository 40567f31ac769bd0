import type { Command } from "commander";
import { subcommand } from "../../command-kit.ts";
import { addAudit } from "./audit.ts";
import { addConnectors } from "./connectors.ts";
import { addEvidence } from "./evidence.ts";
import { addRestore } from "./restore.ts";
import { addBulkRevoke } from "./revoke.ts";
import { addTrace } from "./trace.ts";
import { addUsage } from "./usage.ts";
import { addUsers } from "./users.ts";

export function addAdmin(program: Command): void {
  const admin = subcommand(program, "admin", "trace and stop a leak, read the audit log, manage users", [
    '$0 admin trace "$LEAKED_URL"',
    "$0 admin revoke links --owner alice --dry-run",
  ]);
  for (const add of [addTrace, addAudit, addEvidence, addBulkRevoke, addRestore, addUsers, addConnectors, addUsage])
    add(admin);
}
