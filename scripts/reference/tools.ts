import { code, codeList, type Sections, table } from "./markdown.ts";
import type { Published } from "./published.ts";
import { argumentTable, fieldNames, fieldOf, type Schema, shapeOf } from "./schemas.ts";

type Tool = Published["tools"][number];

const HINTS = {
  readOnlyHint: "read-only",
  destructiveHint: "destructive",
  idempotentHint: "idempotent",
  openWorldHint: "open world",
} as const;

function overviewRow({ name, title = "", scope, annotations }: Tool): string[] {
  const hints = Object.entries(HINTS).flatMap(([hint, word]) =>
    annotations?.[hint as keyof typeof HINTS] ? word : [],
  );
  return [`[${code(name)}](#${name})`, title, scope ? code(scope) : "any", hints.join(", ")];
}

function entry({ name, description, inputSchema, outputSchema }: Tool): string {
  const result = outputSchema ? `Result: ${shapeOf(outputSchema as Schema)}` : "It has no structured result.";
  return [`### ${name}`, description, argumentTable(inputSchema as Schema), result].join("\n\n");
}

export function toolSections({ tools, prompts }: Published): Sections {
  const record = (label: string, toolName: string, field: string): string[] => {
    const result = tools.find(({ name }) => name === toolName)?.outputSchema as Schema | undefined;
    return [label, codeList(fieldNames(fieldOf(result, field)))];
  };
  const promptRows = prompts.map(({ name, description = "", arguments: fields = [] }) => [
    code(name),
    codeList(fields.map((field) => (field.required ? field.name : `${field.name}?`))),
    description,
  ]);
  return {
    overview: table(["Tool", "Purpose", "Scope", "Hints"], tools.map(overviewRow)),
    records: table(
      ["Record", "Fields"],
      [
        record("An entry of `assets`", "get_artifact_url", "assets"),
        record("An entry of `artifacts`", "list_artifacts", "artifacts"),
        record("`artifact`", "get_artifact", "artifact"),
        record("An entry of `links`", "get_artifact", "links"),
      ],
    ),
    prompts: table(["Prompt", "Arguments", "Purpose"], promptRows),
    tools: tools.map(entry).join("\n\n"),
  };
}
