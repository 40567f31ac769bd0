ALTER TABLE `apiKeys` ADD `tokenHashes` text;--> statement-breakpoint
ALTER TABLE `apiKeys` ADD `tokensIssuedAt` integer;