import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { ECHO, linesOf, TYPED_ARGS, TYPED_CONFIG, withCommander, withDefaults } from "./support.js";

describe("finding the project", () => {
  test("what its files log stays out of --json", async ({ project }) => {
    project.define('dir: (console.log("loading"), "outputs")').grid("g", "console.log(launcher().sig);");
    const { stdout, stderr } = await project.ok("grid g --json --dry_run");
    expect(stderr).toContain(`loading\n${JSON.parse(stdout).xps[0].sig}`);
  });
});

describe("values", () => {
  test("reach a command as typed, in each style", async ({ project }) => {
    const words = (style) => linesOf(project.define(`${TYPED_CONFIG}, ${ECHO}, args: ${style}`), TYPED_ARGS);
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
    project.define(
      `${TYPED_CONFIG}, main: undefined, command: ["sh", "-c", 'echo $#; cat "$DORA_CONFIG"'], args: "none"`,
    );
    expect(await linesOf(project, TYPED_ARGS)).toEqual([
      "0",
      '{"lr":1.0,"seed":12345678901234567891,"tag":null,"model":{"sizes":[2.0,"a"],"act":"x, $y"},"new":0.0001}',
    ]);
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

describe("a commander config", () => {
  test("takes every spelling for one XP, in grids and in patterns", async ({ project }) => {
    withCommander(project).grid(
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
});

describe("changed defaults", () => {
  test("hold up every command until they are accepted, but a new or excluded key does not", async ({
    project,
    world,
  }) => {
    project.define().grid("g", "launcher({ wait: true });");
    const [{ sig }] = (await project.json("grid g")).xps;
    expect(await withDefaults(project, "workers: 9, added: 1").json("grid g")).toMatchObject({ submitted: [] });

    withDefaults(project, "lr: 0.2").grid("g", "launcher({ seed: 1 });");
    expect((await project.dora("launch wait=true -R")).exitCode).toBe(1);
    const { stdout, stderr } = await project.dora("grid g");
    expect(stdout).toMatch(/^0 +new/m);
    expect(stderr).toContain(`${sig}: lr was 0.1 and is now 0.2`);
    expect((await project.ok(`info -f ${sig}`)).stderr).toContain("lr was 0.1 and is now 0.2");
    expect(await project.reaches(sig, "running")).toMatchObject({
      jobId: world.cluster.jobs[0].id,
      config: { lr: 0.1 },
    });

    project.grid("g", "launcher({ wait: true });");
    expect((await project.json("grid g -C")).cancelled).toEqual([sig]);
    await project.ok("grid g --accept-drift --json");
    expect(await project.json(`info -f ${sig}`)).toMatchObject({ drift: [], config: { lr: 0.2 } });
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
