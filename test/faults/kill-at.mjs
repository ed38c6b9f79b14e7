// Loaded into a command with --import. It dies by SIGKILL just after its Nth change to the outside world.
import childProcess from "node:child_process";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

let left = Number(process.env.KILL_AT);
delete process.env.NODE_OPTIONS;

function counted(result) {
  if (--left === 0) process.kill(process.pid, "SIGKILL");
  return result;
}

function follow(module, name, after) {
  const real = module[name];
  module[name] = (...args) => after(real(...args));
}

for (const name of ["writeFile", "rename", "link", "symlink", "unlink", "mkdir", "rm"]) {
  follow(fs, `${name}Sync`, counted);
  follow(fs.promises, name, (promise) => promise.then(counted));
}
follow(childProcess, "spawn", counted);
syncBuiltinESMExports();

// src/base/disk.ts times its calls, and turns to fs.promises when they are slow.
if (process.env.FAR_DISK) {
  const now = performance.now.bind(performance);
  let lag = 0;
  performance.now = () => now() + ++lag;
}
