import fs from "node:fs";
import { describe, expect } from "vitest";
import { DEFAULTS, test } from "../support/project.js";

const ECHO = `command: ["sh", "-c", 'printf "%s\\\\n" "$@"', "sh"], main: undefined`;
const linesOf = async (project, args) => (await project.ok(args)).stdout.split("\n");

describe.concurrent("finding the project", () => {
  test("from a subfolder, with -P and with DORA_PACKAGE, and -M keeps the signature", async ({ project }) => {
    project.define().write("a/b/other.ts", 'export default (xp) => console.log("other", xp.sig, process.cwd());');
    const { sig, folder } = await project.json("info");
    const outside = { cwd: project.root, env: { DORA_PACKAGE: "nowhere" } };
    expect((await project.json("info", { cwd: project.path("a/b") })).folder).toBe(folder);
    expect((await project.json("info -P project", outside)).folder).toBe(folder);
    expect((await project.dora("info", outside)).stderr).toContain("DORA_PACKAGE");
    const line = `other ${sig} ${project.folder}`;
    expect((await project.ok("-M a/b/other.ts run", { cwd: project.path("a") })).stdout).toBe(line);
    const env = { DORA_PACKAGE: project.folder, DORA_MAIN_MODULE: "a/b/other" };
    expect((await project.ok("launch -D", { cwd: "/", env })).stdout).toBe(line);
  });

  test.for(["js", "mjs", "cjs"])("in .%s files, with no node_modules", async (extension, { project }) => {
    const file = (value) =>
      extension === "cjs"
        ? `const dora = require("dora-xp"); module.exports = ${value};`
        : `import * as dora from "dora-xp"; export default ${value};`;
    project.write("package.json", '{ "type": "module" }');
    project.write(`dora.config.${extension}`, file('dora.defineProject({ config: { lr: 1 }, main: "train" })'));
    project.write(`train.${extension}`, file("() => console.log(dora.getXp().cfg.lr)"));
    expect((await project.ok("run lr=2")).stdout).toBe("2");
  });

  test("what its files log stays out of --json", async ({ project }) => {
    project.define('dir: (console.log("loading"), "outputs")').grid("g", "console.log(launcher().sig);");
    const { stdout, stderr } = await project.ok("grid g --json --dry_run");
    expect(stderr).toContain(`loading\n${JSON.parse(stdout).xps[0].sig}`);
  });
});

describe.concurrent("values", () => {
  const CONFIG = "config: { lr: float(1), seed: 0, tag: null, model: { sizes: [1], act: 'relu' } }";
  const ARGS = ["run", "seed=12345678901234567891", "model={sizes:[2.0,a]}", 'model.act="x, $y"', "+new=1e-4"];

  test("reach a command as typed, in each style", async ({ project }) => {
    const words = (style) => linesOf(project.define(`${CONFIG}, ${ECHO}, args: ${style}`), ARGS);
    const seed = "seed=12345678901234567891";
    expect(await words('"flags"')).toEqual(
      ["lr=1.0", seed, 'model.sizes=[2.0,"a"]', "model.act=x, $y", "new=0.0001"].map((word) => `--${word}`),
    );
    expect(await words('"overrides"')).toEqual([
      "lr=1.0",
      seed,
      "tag=null",
      "model.sizes=[2.0,a]",
      'model.act="x, $y"',
      "+new=0.0001",
    ]);
    expect(await words('(cfg) => ["-s", String(cfg.seed)]')).toEqual(["-s", "12345678901234567891"]);
    project.define(`${CONFIG}, main: undefined, command: ["sh", "-c", 'echo $#; cat "$DORA_CONFIG"'], args: "none"`);
    expect(await linesOf(project, ARGS)).toEqual([
      "0",
      '{"lr":1.0,"seed":12345678901234567891,"tag":null,"model":{"sizes":[2.0,"a"],"act":"x, $y"},"new":0.0001}',
    ]);
  });

  test("reach a main, with a long seed as a bigint", async ({ project }) => {
    project.write("train.ts", "export default ({ cfg }) => console.log(cfg.seed, cfg.lr, cfg.model.sizes, cfg.new);");
    expect(await linesOf(project.define(CONFIG), ARGS)).toEqual(["12345678901234567891n 1 [ 2, 'a' ] 0.0001"]);
  });

  test("a project words its names, makes its arguments and reads its histories", async ({ project }) => {
    project.define(`namePart: (key, value) => (key === "seed" ? "" : key === "model.depth" ? "L" + value : undefined),
      toArgs: (key, value) => (key === "size" ? ["model.depth=" + 4 * value, "lr=0.5"] : undefined),
      readHistory: ({ sig }) => [{}, { mine: sig }]`);
    const [xp] = (await project.grid("g", "launcher({ size: 2, seed: 1 });").json("grid g --init")).xps;
    expect(xp).toMatchObject({ name: "lr=0.5 L8", argv: ["model.depth=8", "lr=0.5", "seed=1"] });
    expect(await project.json(`info -f ${xp.sig}`)).toMatchObject({ epochs: 2, metrics: { mine: xp.sig } });
  });
});

describe.concurrent("a commander config", () => {
  const define = (project, program = 'main: "train.ts"') =>
    project.write("train.ts", "export default ({ cfg }) => console.log(JSON.stringify(cfg));").write(
      "dora.config.ts",
      `import { Command } from "commander";
      const config = new Command()
        .option("-b, --batch-size <n>", "", Number, 32).option("--lr <x>", "", 0.1).option("--layers <n...>")
        .option("--amp").option("--no-shuffle").option("--log_every <n>", "", Number, 1)
        .action(() => { throw new Error("the action ran"); });
      export default { config, exclude: ["log_every"], ${program} };`,
    );

  test("takes every spelling for one XP, in grids and in patterns", async ({ project }) => {
    define(project).grid(
      "g",
      `launcher({ batchSize: 8 }); launcher({ batch_size: 8, lr: 0.1 }); launcher("-b", "8", "--log-every=5");
      launcher.bind({ amp: true, shuffle: false })({ amp: false, shuffle: true, "batch-size": 8 });
      launcher({ amp: true, shuffle: false, layers: [1, 2] });`,
    );
    const { xps } = await project.json("grid g --dry_run");
    expect(xps.map(({ name }) => name)).toEqual(["batchSize=8", 'layers=["1","2"] amp shuffle=false']);
    expect((await project.json("info -- --batch_size=8 --lr 0.10")).sig).toBe(xps[0].sig);
    expect((await project.json("grid g --dry_run !batch_size=8")).submitted).toEqual([xps[1].sig]);
    const cfg = JSON.parse((await project.ok("run -- --batch-size=8 --lr=0.5")).stdout);
    expect(cfg).toEqual({ batchSize: 8, lr: 0.5, layers: null, amp: false, shuffle: true, log_every: 1 });
  });

  test("hands a command the declared spellings, and explains mistakes", async ({ project }) => {
    const words = await linesOf(define(project, ECHO), "run -- --batch_size=12345678901234567891 --no-shuffle");
    expect(words).toEqual(["--lr=0.1", "--log_every=1", "--batch-size=12345678901234567891", "--no-shuffle"]);
    expect((await project.dora("run -- --batch-siz=8")).stderr).toContain('Did you mean "--batch-size"');
    expect((await project.dora("run lr=1")).stderr).toContain("-- --lr=1");
  });
});

describe.concurrent("changed defaults", () => {
  const withDefaults = (project, changes) => project.define(`config: { ...${DEFAULTS}, ${changes} }`);

  test("hold up every command until they are accepted, but a new or excluded key does not", async ({ project }) => {
    project.define().grid("g", "launcher({ wait: true });");
    const [{ sig }] = (await project.json("grid g")).xps;
    expect(await withDefaults(project, "workers: 9, added: 1").json("grid g")).toMatchObject({ submitted: [] });

    withDefaults(project, "lr: 0.2").grid("g", "launcher({ seed: 1 });");
    expect((await project.dora("launch wait=true -R")).exitCode).toBe(1);
    const { stdout, stderr } = await project.dora("grid g");
    expect(stdout).toMatch(/^0 +new/m);
    expect(stderr).toContain(`${sig}: lr was 0.1 and is now 0.2`);
    expect((await project.ok(`info -f ${sig}`)).stderr).toContain("lr was 0.1 and is now 0.2");
    expect(await project.reaches(sig, "running")).toMatchObject({ jobId: "1", config: { lr: 0.1 } });

    project.grid("g", "launcher({ wait: true });");
    expect((await project.json("grid g -C")).cancelled).toEqual([sig]);
    await project.ok("grid g --accept-drift --json");
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ drift: [], config: { lr: 0.2 } });
  });

  test("keep `run` out of the folder, until --clear starts it afresh", async ({ project }) => {
    await project.define().ok("run");
    const { folder } = await withDefaults(project, "lr: 0.2").json("info");
    fs.writeFileSync(`${folder}/checkpoint`, "");
    expect(await project.dora("run")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("lr was 0.1") });
    expect((await project.ok("run --clear")).stdout).toBe("training with lr 0.2");
    expect(fs.existsSync(`${folder}/checkpoint`)).toBe(false);
  });

  test("count when they move a signature", async ({ project }) => {
    project.define().grid("g", "launcher({ lr: 0.2, wait: true });");
    const [{ sig }] = (await project.json("grid g")).xps;
    withDefaults(project, "lr: 0.2");
    const { stdout, stderr } = await project.dora("grid g --json");
    expect(JSON.parse(stdout)).toMatchObject({ submitted: [], cancelled: [] });
    expect(stderr).toContain(`${sig}: lr=0.2 is now the default`);
    expect((await project.dora(`launch -f ${sig}`)).stderr).toContain("now give the signature");
    expect(await project.json("grid g --accept_drift")).toMatchObject({ submitted: { length: 1 }, cancelled: [sig] });
  });
});
