import { expect } from "vitest";
import { DEFAULTS } from "../support/project.js";

/** Fails with one line that matches, and so with no stack trace. */
export async function refuses(project, args, message) {
  const { exitCode, stderr, stdout } = await project.dora(args);
  expect(stderr).toMatch(message);
  expect(stderr).toMatch(/^dora: .*$/);
  expect(stdout).toBe("");
  expect([1, 2]).toContain(exitCode);
}

export const saying = (text, exitCode) => ({ exitCode, stderr: expect.stringContaining(text) });

export const listed = async (project, args = "") => (await project.json(`gc${args}`)).xps.map(({ sig }) => sig).sort();

export const sigsOf = ({ xps }) => xps.map((xp) => xp.sig);

export const ECHO = `command: ["sh", "-c", 'printf "%s\\\\n" "$@"', "sh"], main: undefined`;

export const linesOf = async (project, args) => (await project.ok(args)).stdout.split("\n");

export const TYPED_CONFIG = "config: { lr: float(1), seed: 0, tag: null, model: { sizes: [1], act: 'relu' } }";
export const TYPED_ARGS = [
  "run",
  "seed=12345678901234567891",
  "model={sizes:[2.0,a]}",
  'model.act="x, $y"',
  "+new=1e-4",
];

export const withCommander = (project, program = 'main: "train.ts"') =>
  project.write("train.ts", "export default ({ cfg }) => console.log(JSON.stringify(cfg));").write(
    "dora.config.ts",
    `import { Command } from "commander";
      const config = new Command()
        .option("-b, --batch-size <n>", "", Number, 32).option("--lr <x>", "", 0.1).option("--layers <n...>")
        .option("--amp").option("--no-shuffle").option("--log_every <n>", "", Number, 1)
        .action(() => { throw new Error("the action ran"); });
      export default { config, exclude: ["log_every"], ${program} };`,
  );

export const withDefaults = (project, changes) => project.define(`config: { ...${DEFAULTS}, ${changes} }`);
