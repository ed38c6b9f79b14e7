import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const DORA = [process.execPath, join(ROOT, "bin/dora.js")];

export const VENV = process.env.DORA_TEST_VENV ?? join(ROOT, ".venv");

// Variables such as NODE_EXTRA_CA_CERTS slow every start of Node, which would flatter the ratios.
export const ENV = { PATH: process.env.PATH, HOME: process.env.HOME, DORA_SCHEDULER: "local" };

export function scratchProject(files) {
  const folder = fs.mkdtempSync(join(tmpdir(), "dora-bench-"));
  process.on("exit", () => fs.rmSync(folder, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Runs a command to its end. Its output goes through a pipe, as it would to `less`. */
export function run([file, ...args], { cwd, env } = {}) {
  const began = performance.now();
  const result = spawnSync(file, args, { cwd, env: { ...ENV, ...env }, maxBuffer: 2 ** 30 });
  const ms = performance.now() - began;
  if (result.status !== 0) throw new Error(`${file} ${args.join(" ")} failed: ${result.error ?? result.stderr}`);
  return { ms, stdout: result.stdout.toString(), stderr: result.stderr.toString() };
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** CPU time and peak memory of a Node command, as the process itself counts them at its exit. */
export function usage([node, ...args], options) {
  const hook =
    'data:text/javascript,process.on("exit",()=>console.error("\\n"+JSON.stringify(process.resourceUsage())))';
  const { stderr } = run([node, "--import", hook, ...args], options);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(stderr.trim().split("\n").at(-1));
  return { megabytes: maxRSS / 1024, cpuMs: (userCPUTime + systemCPUTime) / 1000 };
}

/** Alternates the command with `node -e 0`, so that both meet the same load. `before` runs untimed. */
export function againstNode(command, options, { runs = 11, before = () => {} } = {}) {
  run(command, options);
  const pairs = Array.from({ length: runs }, () => {
    before();
    return [run([process.execPath, "-e", "0"]).ms, run(command, options).ms];
  });
  const [node, ms] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  return { ratio: ms / node, detail: `${ms.toFixed(0)} ms, node ${node.toFixed(0)} ms` };
}
