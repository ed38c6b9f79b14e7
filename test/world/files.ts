// `node:fs` for a pretend process. The files are real. Their times are the world's, and /proc shows its processes.
import fs from "node:fs";
import { constants } from "node:os";
import { resolve } from "node:path";
import { Killed, type Process } from "./process.js";

const READS = ["exists", "stat", "lstat", "statfs", "access", "readFile", "readdir", "readlink", "realpath"];
const CHANGES = ["writeFile", "appendFile", "mkdir", "mkdtemp", "unlink", "rm", "rmdir", "utimes", "chmod", "truncate"];
const TWO_PATHS = ["rename", "link", "copyFile"];

function procFile(owner: Process, path: string): string | undefined {
  const [, who, name] = /^\/proc\/(self|\d+)\/(\w+)$/.exec(path) ?? [];
  const found = who === "self" ? owner : owner.world.processes.get(Number(who));
  if (!found) return undefined;
  const parent = found.options.parent?.pid ?? 1;
  const caught = found.self.eventNames().flatMap((event) => constants.signals[event] ?? []);
  const mask = caught.reduce((bits, signal) => bits | (1n << BigInt(signal - 1)), 0n);
  return {
    stat: `${found.pid} (node) S ${parent} ${found.pid} ${found.pid} ${"0 ".repeat(15)}1`,
    status: `PPid:\t${parent}\nSigCgt:\t${mask.toString(16)}\n`,
    environ: Object.entries(found.options.env)
      .map(([key, value]) => `${key}=${value}\0`)
      .join(""),
  }[name];
}

export function filesOf(owner: Process) {
  const { world, options } = owner;
  const at = (path) => (typeof path === "string" && !path.startsWith("/") ? resolve(options.cwd, path) : path);
  const own = { ...fs };
  for (const name of READS) own[`${name}Sync`] = (path, more) => fs[`${name}Sync`](at(path), more);
  for (const name of [...CHANGES, ...TWO_PATHS, "symlink"]) {
    own[`${name}Sync`] = (first, second, more) => {
      owner.beforeChange();
      if (name === "symlink") return fs.symlinkSync(first, at(second));
      const result = fs[`${name}Sync`](at(first), TWO_PATHS.includes(name) ? at(second) : second, more);
      if (TWO_PATHS.includes(name)) owner.written.add(at(second));
      const seconds = world.clock.now / 1000;
      if (name.endsWith("eFile") && typeof first === "string") fs.utimesSync(at(first), seconds, seconds);
      return result;
    };
  }

  own.realpathSync.native = (path) => fs.realpathSync.native(at(path));

  const descriptors = new Set<number>();
  owner.onEnd(() => descriptors.forEach((descriptor) => void fs.closeSync(descriptor)));
  Object.assign(own, {
    openSync(path, flags = "r", mode?) {
      if (flags !== "r") owner.beforeChange();
      if (owner.ending) throw new Killed();
      const descriptor = fs.openSync(at(path), flags, mode);
      descriptors.add(descriptor);
      return descriptor;
    },
    closeSync: (descriptor) => !owner.ending && descriptors.delete(descriptor) && fs.closeSync(descriptor),
    writeSync: (...args) => owner.beforeChange() ?? fs.writeSync(...args),
    fsyncSync() {},
    fsync: (_descriptor, done) => owner.after(1 + world.random(10), done),
    // A real stream would deliver its data while the process seems to wait for nothing.
    async *createReadStream(path) {
      yield fs.readFileSync(at(path));
    },
    readFileSync(path, more) {
      if (typeof path !== "string") return fs.readFileSync(path, more);
      // Jobs take their code from the world, so a copy of the release needs no more than the file that marks it.
      if (path.endsWith("/dist/release.json"))
        return JSON.stringify({ name: options.release.name, files: { "dist/runner.js": "dist/runner.js" } });
      return (path.startsWith("/proc/") && procFile(owner, path)) || fs.readFileSync(at(path), more);
    },
    readdirSync(path, more) {
      if (path !== "/proc") return fs.readdirSync(at(path), more);
      const here = [...world.processes.values()].filter((other) => other.options.host === options.host);
      return [...here.map(({ pid }) => String(pid)), ...(world.hasRealPrograms ? fs.readdirSync(path) : [])];
    },
  });

  const calls = [...READS, ...CHANGES, ...TWO_PATHS, "symlink"].map((name) => [
    name,
    async (...args) => own[`${name}Sync`](...args),
  ]);
  // Other processes get their turn while this one waits for the disk.
  const open = async () => ({ sync: () => owner.sleep(1 + world.random(10)), close: async () => {} });
  return Object.defineProperty(own, "promises", { value: { ...Object.fromEntries(calls), open } });
}
