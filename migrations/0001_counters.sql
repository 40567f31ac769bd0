-- Counters move in the statement that changes their rows, so they are exact under any race or failure.
CREATE TRIGGER usageOnInsert AFTER INSERT ON artifacts WHEN NEW.status NOT IN ('deleted', 'abandoned')
BEGIN
  UPDATE users SET usedBytes = usedBytes + NEW.size, artifactCount = artifactCount + 1 WHERE id = NEW.ownerId;
END;
--> statement-breakpoint
CREATE TRIGGER usageOnResize AFTER UPDATE OF size ON artifacts
WHEN NEW.size != OLD.size AND NEW.status NOT IN ('deleted', 'abandoned')
BEGIN
  UPDATE users SET usedBytes = usedBytes + NEW.size - OLD.size WHERE id = NEW.ownerId;
END;
--> statement-breakpoint
CREATE TRIGGER usageOnRelease AFTER UPDATE OF status ON artifacts
WHEN NEW.status IN ('deleted', 'abandoned') AND OLD.status NOT IN ('deleted', 'abandoned')
BEGIN
  UPDATE users SET usedBytes = usedBytes - OLD.size, artifactCount = artifactCount - 1 WHERE id = OLD.ownerId;
END;
--> statement-breakpoint
CREATE TRIGGER usageOnLink AFTER INSERT ON links
BEGIN
  UPDATE users
  SET linksOnDay = 1 + linksOnDay * (linksDay >= NEW.createdAt / 86400000),
    linksDay = max(linksDay, NEW.createdAt / 86400000)
  WHERE id = NEW.ownerId;
END;
--> statement-breakpoint
CREATE TRIGGER statsOnStore AFTER UPDATE OF sha256 ON artifacts WHEN OLD.sha256 IS NULL AND NEW.sha256 IS NOT NULL
BEGIN
  INSERT INTO dailyStats (day, bytes, artifacts, created)
  VALUES (0, NEW.size, 1, 0), (NEW.createdAt / 86400000, NEW.size, 1, 1)
  ON CONFLICT (day) DO UPDATE
  SET bytes = bytes + excluded.bytes, artifacts = artifacts + 1, created = created + excluded.created;
END;
--> statement-breakpoint
CREATE TRIGGER statsOnDelete AFTER UPDATE OF status ON artifacts
WHEN NEW.status = 'deleted' AND OLD.status != 'deleted' AND OLD.sha256 IS NOT NULL
BEGIN
  INSERT INTO dailyStats (day, bytes, artifacts) VALUES (0, -OLD.size, -1), (unixepoch() / 86400, -OLD.size, -1)
  ON CONFLICT (day) DO UPDATE SET bytes = bytes + excluded.bytes, artifacts = artifacts - 1;
END;
