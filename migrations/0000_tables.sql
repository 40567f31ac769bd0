CREATE TABLE `apiKeys` (
	`id` text PRIMARY KEY NOT NULL,
	`hash` text NOT NULL,
	`userId` text NOT NULL,
	`name` text NOT NULL,
	`scopes` text NOT NULL,
	`createdAt` integer NOT NULL,
	`createdBy` text,
	`createdByKeyId` text,
	`expiresAt` integer,
	`revokedAt` integer,
	`lastUsedAt` integer,
	`setting` text
);
--> statement-breakpoint
CREATE UNIQUE INDEX `apiKeysByHash` ON `apiKeys` (`hash`);--> statement-breakpoint
CREATE INDEX `apiKeysByTime` ON `apiKeys` (`createdAt`,`id`);--> statement-breakpoint
CREATE INDEX `apiKeysByUser` ON `apiKeys` (`userId`,`createdAt`,`id`);--> statement-breakpoint
CREATE INDEX `apiKeysByMaker` ON `apiKeys` (`createdByKeyId`) WHERE createdByKeyId IS NOT NULL;--> statement-breakpoint
CREATE TABLE `artifacts` (
	`id` text PRIMARY KEY NOT NULL,
	`ownerId` text NOT NULL,
	`apiKeyId` text,
	`status` text NOT NULL,
	`source` text NOT NULL,
	`kind` text NOT NULL,
	`mimeType` text NOT NULL,
	`charset` text,
	`size` integer NOT NULL,
	`sha256` text,
	`width` integer,
	`height` integer,
	`key` text NOT NULL,
	`createdAt` integer NOT NULL,
	`retainUntil` integer,
	`revokedAt` integer,
	`sweepAt` integer,
	`purgedAt` integer,
	`revision` integer DEFAULT 0 NOT NULL,
	`sessionId` text,
	`model` text,
	`idempotencyKey` text,
	`requestHash` text,
	`parentIds` text DEFAULT '[]' NOT NULL,
	`name` text NOT NULL,
	`tags` text DEFAULT '[]' NOT NULL,
	`tagText` text DEFAULT '' NOT NULL,
	`summary` text,
	`description` text,
	`searchText` text DEFAULT '' NOT NULL,
	`prompt` text
);
--> statement-breakpoint
CREATE INDEX `artifactsByOwner` ON `artifacts` (`ownerId`,`status`,`createdAt`,`id`);--> statement-breakpoint
CREATE INDEX `artifactsByTime` ON `artifacts` (`status`,`createdAt`,`id`);--> statement-breakpoint
CREATE INDEX `artifactsByKey` ON `artifacts` (`apiKeyId`,`status`,`createdAt`,`id`) WHERE apiKeyId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `artifactsBySession` ON `artifacts` (`sessionId`,`status`,`createdAt`,`id`) WHERE sessionId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `artifactsByHash` ON `artifacts` (`sha256`,`status`,`createdAt`) WHERE sha256 IS NOT NULL;--> statement-breakpoint
CREATE INDEX `artifactsByRetention` ON `artifacts` (`retainUntil`) WHERE status IN ('active', 'revoked');--> statement-breakpoint
CREATE INDEX `artifactsToSweep` ON `artifacts` (`sweepAt`) WHERE sweepAt IS NOT NULL;--> statement-breakpoint
CREATE INDEX `artifactsPurged` ON `artifacts` (`purgedAt`) WHERE purgedAt IS NOT NULL;--> statement-breakpoint
CREATE UNIQUE INDEX `artifactsByIdempotencyKey` ON `artifacts` (`ownerId`,`idempotencyKey`) WHERE idempotencyKey IS NOT NULL;--> statement-breakpoint
CREATE TABLE `dailyStats` (
	`day` integer PRIMARY KEY NOT NULL,
	`bytes` integer DEFAULT 0 NOT NULL,
	`artifacts` integer DEFAULT 0 NOT NULL,
	`created` integer DEFAULT 0 NOT NULL,
	`fetches` integer DEFAULT 0 NOT NULL,
	`refusals` integer DEFAULT 0 NOT NULL
);
--> statement-breakpoint
CREATE TABLE `events` (
	`seq` integer PRIMARY KEY NOT NULL,
	`id` text NOT NULL,
	`at` integer NOT NULL,
	`action` text NOT NULL,
	`actorId` text,
	`apiKeyId` text,
	`targetKeyId` text,
	`ownerId` text,
	`artifactId` text,
	`linkId` text,
	`jobId` text,
	`reason` text,
	`ip` text,
	`userAgent` text,
	`count` integer,
	`lastAt` integer
);
--> statement-breakpoint
CREATE UNIQUE INDEX `eventsById` ON `events` (`id`);--> statement-breakpoint
CREATE INDEX `eventsByTime` ON `events` (`at`);--> statement-breakpoint
CREATE INDEX `eventsBy_action` ON `events` (`action`,`at`);--> statement-breakpoint
CREATE INDEX `eventsBy_actorId` ON `events` (`actorId`,`at`) WHERE actorId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_apiKeyId` ON `events` (`apiKeyId`,`at`) WHERE apiKeyId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_targetKeyId` ON `events` (`targetKeyId`,`at`) WHERE targetKeyId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_ownerId` ON `events` (`ownerId`,`at`) WHERE ownerId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_artifactId` ON `events` (`artifactId`,`at`) WHERE artifactId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_linkId` ON `events` (`linkId`,`at`) WHERE linkId IS NOT NULL;--> statement-breakpoint
CREATE INDEX `eventsBy_ip` ON `events` (`ip`,`at`) WHERE ip IS NOT NULL;--> statement-breakpoint
CREATE TABLE `fetchBatches` (
	`log` text PRIMARY KEY NOT NULL,
	`batch` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `links` (
	`id` text PRIMARY KEY NOT NULL,
	`artifactId` text NOT NULL,
	`ownerId` text NOT NULL,
	`apiKeyId` text,
	`scope` text NOT NULL,
	`createdAt` integer NOT NULL,
	`expiresAt` integer NOT NULL,
	`revokedAt` integer,
	`fetchCount` integer DEFAULT 0 NOT NULL,
	`lastFetchedAt` integer
);
--> statement-breakpoint
CREATE INDEX `linksByArtifact` ON `links` (`artifactId`,`expiresAt`);--> statement-breakpoint
CREATE INDEX `linksByOwner` ON `links` (`ownerId`,`revokedAt`,`expiresAt`);--> statement-breakpoint
CREATE INDEX `linksByExpiry` ON `links` (`revokedAt`,`expiresAt`);--> statement-breakpoint
CREATE TABLE `users` (
	`id` text PRIMARY KEY NOT NULL,
	`name` text,
	`createdAt` integer NOT NULL,
	`suspendedAt` integer,
	`suspendedReason` text,
	`usedBytes` integer DEFAULT 0 NOT NULL,
	`artifactCount` integer DEFAULT 0 NOT NULL,
	`linksDay` integer DEFAULT 0 NOT NULL,
	`linksOnDay` integer DEFAULT 0 NOT NULL,
	`quotaBytes` integer,
	`maxArtifacts` integer,
	`imagesPerDay` integer,
	`linksPerDay` integer,
	`callsPerMinute` integer
);
--> statement-breakpoint
CREATE INDEX `usersByTime` ON `users` (`createdAt`,`id`);