// V8 caches only the functions that it has compiled. So the daily commands run once here, each adding its own.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";

const COMMANDS = ["run seed=1", "grid g --no_monitoring", "grid g --json", "info seed=1", "query --sort loss"];
const FILES = {
  "dora.config.js": 'module.exports = { config: { seed: 0 }, command: ["sh", "train.sh"] };',
  "train.sh": `echo '{"loss": 0.5}' >>"$DORA_HISTORY"`,
  // The run has completed this XP, so no job is left behind.
  "grids/g.js": "exports.explorer = (launcher) => launcher({ seed: 1 });",
  "dora.cjs": `const parts = require(${JSON.stringify(resolve("bin/parts.js"))});
    process.on("exit", () => require("fs").writeFileSync("bundle.cache", parts.codeCache()));
    parts.command();`,
};

export function warmCodeCache() {
  const cwd = fs.mkdtempSync(join(tmpdir(), "dora-build-"));
  fs.mkdirSync(join(cwd, "grids"));
  for (const [name, text] of Object.entries(FILES)) fs.writeFileSync(join(cwd, name), text);
  const env = { PATH: process.env.PATH, HOME: cwd, DORA_SCHEDULER: "local", CUDA_VISIBLE_DEVICES: "" };
  for (const command of COMMANDS) {
    const args = ["dora.cjs", ...command.split(" ")];
    const { status, stderr } = spawnSync(process.execPath, args, { cwd, env, timeout: 60_000 });
    if (status === 0) fs.copyFileSync(join(cwd, "bundle.cache"), "dist/bundle.cache");
    else console.warn(`The build is whole, but may start more slowly, since \`dora ${command}\` failed:\n${stderr}`);
  }
  fs.rmSync(cwd, { recursive: true, force: true });
}
