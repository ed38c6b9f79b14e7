import fs from "node:fs";
import { ROOT } from "../support/project.js";

export const SCHEMAS = {
  zod: (extra) => `import * as z from "zod";
    const config = z.object({
      lr: z.number().positive().default(0.1).describe("Learning rate"),
      epochs: z.number().int().default(2),
      model: z.object({ depth: z.number().max(9).default(2), sizes: z.array(z.number()).default([8, 8]) }),
      note: z.string().optional(),
      workers: z.number().default(4).meta({ exclude: true }),
      out: z.string().default(xpPath("model.pt")),
      ${extra ? 'dataset: z.enum(["a", "b"]),' : ""}
    });`,
  valibot: (extra) => `import * as v from "valibot";
    const config = v.object({
      lr: v.optional(v.pipe(v.number(), v.gtValue(0), v.description("Learning rate")), 0.1),
      epochs: v.optional(v.pipe(v.number(), v.integer()), 2),
      model: v.object({ depth: v.optional(v.pipe(v.number(), v.maxValue(9)), 2), sizes: v.optional(v.array(v.number()), [8, 8]) }),
      note: v.optional(v.string()),
      workers: v.pipe(v.optional(v.number(), 4), v.metadata({ exclude: true })),
      out: v.optional(v.string(), xpPath("model.pt")),
      ${extra ? 'dataset: v.picklist(["a", "b"]),' : ""}
    });`,
};

export function withSchema(project, vendor, required = false) {
  project.write(
    "dora.config.ts",
    `import { xpPath } from "dora-xp"; ${SCHEMAS[vendor](required)}
      export default { config, command: ["sh", "-c", 'cat "$DORA_CONFIG"'] };`,
  );
  fs.symlinkSync(`${ROOT}/node_modules`, project.path("node_modules"));
  return project;
}
