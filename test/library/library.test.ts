import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { ROOT, test } from "../support/project.js";

/** As if the package were installed in the project. */
function install(project) {
  fs.mkdirSync(project.path("node_modules"), { recursive: true });
  fs.symlinkSync(ROOT, project.path("node_modules/dora-xp"));
  for (const name of ["@types", "commander"])
    fs.symlinkSync(`${ROOT}/node_modules/${name}`, project.path(`node_modules/${name}`));
  return project;
}

/** Runs `body` as a user's script, which must end by itself, and gives what it returns. */
async function script(project, body) {
  const text = `import * as dora from "dora-xp";
    const project = await dora.loadProject();
    const failure = (call) => Promise.resolve().then(call).then(() => "none", (error) => error instanceof dora.DoraError && error.message);
    console.log(JSON.stringify(await (async () => { ${body} })()));`;
  install(project).write("script.mjs", text);
  const options = { cwd: project.folder, env: project.env, extendEnv: false };
  return JSON.parse((await execa(process.execPath, ["script.mjs"], options)).stdout);
}

describe.concurrent("the library", () => {
  test("gets, names and enters the XPs that the command knows", async ({ project }) => {
    await project.define().ok("run lr=0.5 model.depth=4");
    const { sig, folder } = await project.json("info lr=0.5 model.depth=4");
    const result = await script(
      project,
      `const ran = project.getXpFromSig("${sig.slice(0, 6)}");
      const other = project.getXp({ lr: 0.5 }, ["seed=1"]);
      const inside = await Promise.all([ran, other].map((xp) => xp.enter(async () => {
        await new Promise((resolve) => setTimeout(resolve, 1));
        return dora.getXp().cfg.seed;
      })));
      other.link.pushMetrics({ loss: 7 });
      return {
        ran: [ran.sig, ran.folder, ran.link.history, (await project.getSheep(ran)).state, project.getName(ran)],
        names: project.getNames([ran, other]),
        inside,
        errors: [await failure(dora.getXp), await failure(() => project.getXp({ lrr: 1 }))],
      };`,
    );
    expect(result).toEqual({
      ran: [sig, folder, [{ loss: 0.5 }, { loss: 0.25 }], "completed", "lr=0.5 mod.depth=4"],
      names: { base: "lr=0.5", names: ["mod.depth=4", "seed=1"] },
      inside: [0, 1],
      errors: [expect.stringContaining("outside an XP"), expect.stringContaining('Did you mean "lr"')],
    });
    expect((await project.json("info lr=0.5 seed=1")).metrics).toEqual({ loss: 7 });
  });

  test("runs grids with rules, from a file or inline", async ({ project }) => {
    project.define().grid("g", "launcher({ seed: 1 }); launcher({ fail: 3 });");
    const steps = await script(
      project,
      `const run = async (grid, options) => {
        const { sheeps, submitted, cancelled } = await dora.runGrid(project, grid, { silent: true, ...options });
        return [sheeps.map(({ state }) => state).join(), submitted.length, cancelled.length];
      };
      const inline = { name: "mine", explorer: (launcher) => launcher({ wait: true }) };
      return [
        await failure(() => run("g", { dryrun: true })),
        await run("g", { dryRun: true }),
        await run("g", { monitor: true }),
        await run("g", { rules: { retry: true }, patterns: ["fail=3"], dryRun: true }),
        (await run(inline, { monitor: true, signal: AbortSignal.timeout(200) })).slice(1),
        await run({ ...inline, explorer() {} }),
      ];`,
    );
    expect(steps).toEqual([
      expect.stringContaining('Did you mean "dryRun"'),
      ["new,new", 2, 0],
      ["completed,failed", 2, 0],
      ["failed", 1, 0],
      [1, 0],
      ["", 0, 1],
    ]);
  });
});

test.concurrent("tsc accepts the templates, and rejects each misspelt key or wrong type", async ({ project, skip }) => {
  needs({ skip }, !fs.existsSync(`${ROOT}/dist/types`) && "the declarations are not built: npm run build");
  await project.ok("init");
  await project.ok("init commander -P flags");
  const good = [
    'launcher.bind({ model: { degree: 2 } }, "lr=1").slurm({ gpus: 1 })([{ lr: float(1), "+new": 1 }]).sig;',
    'launcher.stopEarly({ maximize: "acc" }).search({ space: { lr: { log: [0.1, 1] }, "model.degree": { choice: [1, 2] } }, minimize: "loss", trials: 2 }).best(1)[0]?.({ lr: 1 });',
    "xp.cfg.model.degree.toFixed(getXp().cfg.epochs);",
    'await runGrid(project, { name: "a", explorer: (launcher) => launcher({ lr: 1 }) }, { rules: { retry: true } });',
  ];
  const bad = [
    "launcher({ lrr: 1 });",
    'launcher.bind({ "model.degre": 1 });',
    "launcher([{ model: { degre: 1 } }]);",
    'launcher({ lr: "high" });',
    "launcher.slurm_({ gpu: 1 });",
    'launcher.search({ space: { lrr: { log: [0.1, 1] } }, minimize: "loss", trials: 2 });',
    'launcher.search({ space: { lr: { choice: ["high"] } }, minimize: "loss", trials: 2 });',
    'launcher.stopEarly({ minimize: "loss", maximize: "acc" });',
    "xp.cfg.model.degre;",
    "getXp().cfg.lrr;",
    "project.getXp({ lrr: 1 });",
    "explicit({ stepsize: 1 });",
    'defineProject({ config: {}, main: "a.ts", exlude: [] });',
  ];
  const head = `import { defineProject, float, getXp, type Launcher, loadProject, runGrid, type Xp } from "dora-xp";
    import type { Options } from "./flags/dora.config.ts";
    declare const launcher: Launcher, explicit: Launcher<Options>, xp: Xp;
    const project = await loadProject();`.split("\n");
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, allowImportingTsExtensions: true };
  install(project)
    .write("uses.ts", [...head, ...good, ...bad].join("\n"))
    .write("package.json", '{ "type": "module" }')
    .write(
      "tsconfig.json",
      JSON.stringify({ compilerOptions: { ...compilerOptions, module: "NodeNext", types: ["node"] } }),
    );
  const { stdout } = await execa(`${ROOT}/node_modules/.bin/tsc`, { cwd: project.folder, reject: false });
  const places = Array.from(stdout.matchAll(/^(\S+)\((\d+),\d+\): error/gm), ([, file, line]) => `${file}:${line}`);
  expect(places, stdout).toEqual(bad.map((_, at) => `uses.ts:${head.length + good.length + at + 1}`));
});
