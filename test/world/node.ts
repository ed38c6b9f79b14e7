// Node as a pretend process sees it: the globals and modules that tell the time, the machine, or the process itself.
import { Console } from "node:console";
import { createRequire, isBuiltin } from "node:module";
import path from "node:path";
import { Readable, Writable } from "node:stream";
import vm from "node:vm";
import { childrenOf } from "./children.js";
import { filesOf } from "./files.js";
import type { Process } from "./process.js";
import { GLOBALS } from "./release.js";

const realRequire = createRequire(import.meta.url);

function dressProcess(owner: Process) {
  const { world, options, self } = owner;
  const output = (stream) =>
    new Writable({
      decodeStrings: false,
      write(text, _encoding, done) {
        if (!owner.ending) options.write(stream, String(text));
        done();
      },
    });
  const { platform, arch, version, versions, execPath, getuid, nextTick, hrtime } = process;
  return Object.assign(self, {
    ...{ platform, arch, version, versions, execPath, getuid, nextTick, hrtime, execArgv: [] },
    pid: owner.pid,
    ppid: options.parent?.pid ?? 1,
    argv: options.argv,
    stdin: Readable.from(options.input ? [options.input] : []),
    stdout: output("stdout"),
    stderr: output("stderr"),
    cwd: () => options.cwd,
    chdir: (folder) => Object.assign(options, { cwd: path.resolve(options.cwd, folder) }),
    exit: (code?) => owner.exit(code),
    kill(pid, signal) {
      const target = world.processes.get(Math.abs(pid));
      if (owner.ending) return true;
      if (target && signal !== 0) target.kill(signal);
      return Boolean(target) || process.kill(pid, signal);
    },
  });
}

function globalsOf(owner: Process) {
  const { clock, random } = owner.world;
  const self = dressProcess(owner);
  const began = clock.now;
  const hex = () => (2 ** 24 + random(2 ** 24)).toString(16).slice(1);
  const clear = (timer) => timer?.clear();
  const globals = {
    process: self,
    console: new Console({ stdout: self.stdout, stderr: self.stderr, colorMode: false }),
    Date: new Proxy(Date, {
      get: (target, key) => (key === "now" ? () => clock.now : target[key]),
      construct: (target, args) => (args.length > 0 ? new target(...args) : new target(clock.now)),
    }),
    Math: Object.assign(Object.create(Math), { random: () => random(2 ** 24) / 2 ** 24 }),
    crypto: { randomUUID: () => `00000000-0000-4000-8000-${hex()}${hex()}` },
    performance: { now: () => clock.now - began },
    setTimeout: (code, ms, ...args) => owner.after(Math.max(1, ms || 0), () => code(...args)),
    setInterval: (code, ms) => owner.after(ms, code, { repeats: true }),
    setImmediate: (code) => owner.after(0, code),
    clearTimeout: clear,
    clearInterval: clear,
  };
  const own = Object.create(globalThis, Object.getOwnPropertyDescriptors(globals));
  return Object.defineProperty(own, "globalThis", { value: own });
}

/** What each module has in the place of Node's own. */
function changesFor(owner: Process, globals, load: (id: string) => unknown) {
  const { options, self } = owner;
  const resolve = (...parts) => path.resolve(options.cwd, ...parts);
  return {
    fs: () => filesOf(owner),
    "fs/promises": () => load("fs").promises,
    child_process: () => childrenOf(owner),
    os: () => ({ hostname: () => options.host, homedir: () => self.env.HOME }),
    path: () => ({ resolve, relative: (from, to) => path.relative(resolve(from), resolve(to)) }),
    v8: () => ({ setFlagsFromString() {} }),
    tty: () => ({ isatty: () => false }),
    "timers/promises": () => ({ setTimeout: (ms) => owner.sleep(ms), setImmediate: () => owner.sleep(0) }),
    // Jobs open a server only to be given a free port.
    net: () => ({
      createServer() {
        const server = { on: () => server, address: () => ({ port: 29_500 }), close: (done) => done() };
        return Object.assign(server, { listen: (...args) => args.at(-1)() });
      },
    }),
    // A user's files run through this.
    vm: () => ({
      runInThisContext: (code, settings) =>
        vm.runInThisContext(`({ console, ${GLOBALS} }) => ${code}`, settings)(globals),
    }),
    module: () => ({
      createRequire(from) {
        const real = createRequire(from);
        return Object.assign((id) => (isBuiltin(id) || id.endsWith("/bin/parts.js") ? load(id) : real(id)), real, {
          cache: {},
        });
      },
    }),
  };
}

/** Gives the parts of the tool, as bin/parts.js does, with modules that belong to this process alone. */
export function loadTool(owner: Process) {
  const { release } = owner.options;
  const globals = globalsOf(owner);
  const parts = { memory: owner.world.cluster.backendFor(owner, () => parts.forSchedulers()), ofJob() {} };
  const loaded = new Map<string, unknown>([["process", owner.self]]);
  const load = (id: string) => {
    if (id.endsWith("/bin/parts.js")) return parts;
    const name = id.replace(/^node:/, "");
    if (!loaded.has(name)) {
      const real = realRequire(id);
      loaded.set(name, name === "fs" ? changes.fs() : changes[name] ? { ...real, ...changes[name]() } : real);
    }
    return loaded.get(name);
  };
  const changes = changesFor(owner, globals, load);
  const importNatively = async (id) =>
    isBuiltin(id) ? { ...load(id), default: load(id) } : owner.world.standStillFor(import(id));
  release.instantiate(load, importNatively, release.url, parts, ...GLOBALS.map((name) => globals[name]));
  return parts;
}
