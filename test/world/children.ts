// `node:child_process` for a pretend process. A program that the world knows is pretend too, and any other is real.
import real from "node:child_process";
import { EventEmitter } from "node:events";
import fs from "node:fs";
import { resolve } from "node:path";
import { Killed, type Process } from "./process.js";

function spawnPretend(parent: Process, argv: string[], { cwd, env, stdio }) {
  const child = new EventEmitter();
  const streams = stdio[1] === "pipe" ? { stdout: new EventEmitter(), stderr: new EventEmitter() } : undefined;
  // The parent closes its own descriptor.
  const log = typeof stdio[1] === "number" ? fs.openSync(`/dev/fd/${stdio[1]}`, "a") : undefined;
  const write = (stream, text) => {
    if (log !== undefined) fs.writeSync(log, text);
    else streams?.[stream].emit("data", Buffer.from(text));
  };
  const { host, release, job } = parent.options;
  const started = parent.world.start({ argv, cwd, env, host, release, job, parent, write });
  parent.holds.add(child);
  started.onEnd(() => {
    if (log !== undefined) fs.closeSync(log);
    parent.after(0, () => {
      parent.holds.delete(child);
      for (const event of ["exit", "close"])
        child.emit(event, started.ending.exitCode ?? null, started.ending.signal ?? null);
    });
  });
  return Object.assign(child, streams, { pid: started.pid, kill: (signal) => started.kill(signal) });
}

function spawnReal(parent: Process, [file, ...args]: string[], options) {
  const { world } = parent;
  const child = real.spawn(file, args, options);
  // The clock stands still for a tool such as git. A job's program may wait for others, so time passes as it runs.
  const running = options.env.DORA_SIG ? world.realPrograms : world.realTools;
  world.hasRealPrograms ||= running === world.realPrograms;
  const letGo = () => {
    // The parent lives on for a moment, to hear of the end.
    if (running.delete(child)) parent.after(1, () => parent.holds.delete(child));
    world.wake();
  };
  running.add(child);
  parent.holds.add(child);
  const forget = parent.onEnd(() => child.kill("SIGKILL"));
  child.once("close", () => setImmediate(letGo) && forget());
  return Object.assign(child, { unref: letGo });
}

/** The scheduler ends all that a job leaves, so a guard has nothing to do here. */
function idleGuard() {
  const stdin = Object.assign(new EventEmitter(), { write() {}, end() {}, unref() {} });
  return Object.assign(new EventEmitter(), { stdin, unref() {} });
}

export function childrenOf(parent: Process) {
  const inherited = (options) => {
    if (parent.ending) throw new Killed();
    const env = Object.entries(options?.env ?? parent.self.env).filter(([, value]) => value !== undefined);
    return { ...options, cwd: resolve(parent.options.cwd, options?.cwd ?? "."), env: Object.fromEntries(env) };
  };
  return {
    ...real,
    spawn(file, args, options) {
      const argv = [file, ...args];
      if (args.includes("dora-guard")) return idleGuard();
      return (parent.world.programFor(argv) ? spawnPretend : spawnReal)(parent, argv, inherited(options));
    },
    spawnSync: (file, args, options) => real.spawnSync(file, args, inherited(options)),
    execFileSync: (file, args, options) => real.execFileSync(file, args, inherited(options)),
  };
}
