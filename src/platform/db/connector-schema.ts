import { index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";

/** Other MCP servers, each of which is served at `/mcp/{name}`. */
export const connectors = sqliteTable("connectors", {
  name: text().primaryKey(),
  /** Set when the connector is created. */
  id: text().notNull(),
  url: text().notNull(),
  /** Replaced whenever `url` is, so that a session with one server is never continued with another. */
  serverId: text().notNull(),
  /** A JSON array. */
  headerNames: text().notNull(),
  /** The headers as a JSON object, encrypted. NULL if there are none. */
  headers: text(),
  /** A fingerprint of the secrets that `headers` was encrypted with. */
  encryptedWith: text(),
  createdAt: integer().notNull(),
  /** When `url` or the headers were last set. */
  configuredAt: integer().notNull(),
  /** The id of that change. The next one applies only if this is still what it read. */
  revision: text().notNull(),
});

export const NO_HEADERS = { headerNames: "[]", headers: null, encryptedWith: null };

/** Stands for every user in `connectorUsers`. No user has this id. */
export const EVERY_USER = "";

/** Who may use each connector. A user may be named before they exist. */
export const connectorUsers = sqliteTable(
  "connectorUsers",
  {
    connector: text()
      .notNull()
      .references(() => connectors.name, { onDelete: "cascade" }),
    userId: text().notNull(),
    addedAt: integer().notNull(),
  },
  (table) => [primaryKey({ columns: [table.connector, table.userId] }), index("connectorsByUser").on(table.userId)],
);

export type ConnectorRow = typeof connectors.$inferSelect;
