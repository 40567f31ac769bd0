import { fileURLToPath } from "node:url";

/** The checkout or the installed package. This code runs from src/cli or dist/cli, both two levels down. */
export const PACKAGE_ROOT: string = fileURLToPath(new URL("../..", import.meta.url));
