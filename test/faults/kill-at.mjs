// Loaded into a command with --import. It dies by SIGKILL just after its Nth change to the outside world.
import childProcess from "node:child_process";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

let left = Number(process.env.KILL_AT);
delete process.env.NODE_OPTIONS;

function count(module, name) {
  const real = module[name];
  module[name] = (...args) => {
    const result = real(...args);
    if (--left === 0) process.kill(process.pid, "SIGKILL");
    return result;
  };
}

for (const name of ["writeFileSync", "renameSync", "linkSync", "unlinkSync", "mkdirSync", "rmSync"]) count(fs, name);
count(childProcess, "spawn");
syncBuiltinESMExports();
