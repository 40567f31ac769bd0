import { createProgram } from "./program.ts";
import { reportFailure } from "./terminal/failures.ts";

const program = createProgram();
try {
  await program.parseAsync();
} catch (error) {
  reportFailure(error, program.opts());
}
