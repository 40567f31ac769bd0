ALTER TABLE `apiKeys` ADD `clientId` text;--> statement-breakpoint
ALTER TABLE `apiKeys` ADD `redirectUri` text;--> statement-breakpoint
ALTER TABLE `apiKeys` ADD `resource` text;--> statement-breakpoint
ALTER TABLE `apiKeys` ADD `redeemedBy` text;--> statement-breakpoint
CREATE INDEX `apiKeysUnredeemed` ON `apiKeys` (`expiresAt`) WHERE clientId IS NOT NULL AND redeemedBy IS NULL;