CREATE TABLE `uploads` (
	`id` text PRIMARY KEY NOT NULL,
	`named` integer NOT NULL,
	`declaredType` text,
	`declaredSize` integer,
	`declaredSha256` text,
	`claim` text,
	`lease` text,
	`length` integer,
	`sentType` text,
	`received` integer DEFAULT 0 NOT NULL,
	`multipartId` text,
	`multipartKey` text,
	`pieces` text DEFAULT '[]' NOT NULL,
	`etags` text DEFAULT '[]' NOT NULL
);
