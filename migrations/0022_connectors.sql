CREATE TABLE `connectorUsers` (
	`connector` text NOT NULL,
	`userId` text NOT NULL,
	`addedAt` integer NOT NULL,
	PRIMARY KEY(`connector`, `userId`),
	FOREIGN KEY (`connector`) REFERENCES `connectors`(`name`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `connectorsByUser` ON `connectorUsers` (`userId`);--> statement-breakpoint
CREATE TABLE `connectors` (
	`name` text PRIMARY KEY NOT NULL,
	`id` text NOT NULL,
	`url` text NOT NULL,
	`serverId` text NOT NULL,
	`headerNames` text NOT NULL,
	`headers` text,
	`encryptedWith` text,
	`createdAt` integer NOT NULL,
	`configuredAt` integer NOT NULL,
	`revision` text NOT NULL
);
