/** A failure that the user can mend. It is printed as one line, without a stack. */
export class CliError extends Error {}

export const warn = (message: string): void => console.error(`warning: ${message}`);

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The `code` of a system or library error, such as `ENOENT`. */
export const codeOf = (error: unknown): unknown => (error instanceof Error && "code" in error ? error.code : undefined);
