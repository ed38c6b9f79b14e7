import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { rows, sigOf, storeXps } from "./support.js";

const many = (count) => Array.from({ length: count }, (_, seed) => ({ config: { seed, model: { depth: 2 } } }));

describe("dora query", () => {
  test("names every field, and asks for a qualified name where a short one is ambiguous", async ({ project }) => {
    const history = [{ train: { loss: 1 }, sig: 7 }];
    const streams = { train: [{ loss: 2 }, { acc: 0.5 }] };
    storeXps(project.define(), [
      { config: { opt: { layers: [4, 8] }, note: null }, history, streams, task: "eval", tags: { size: "xl" } },
      { config: { note: "x" } },
    ]);
    const fields = Object.fromEntries((await rows(project, "--fields")).map(({ field, type }) => [field, type]));
    expect(fields).toMatchObject({
      sig: "string",
      "config.opt.layers": "list",
      "config.note": "string|null",
      "tag.size": "string",
      "history.train.loss": "metric",
      "history.sig": "metric",
      "stream.train.loss": "metric",
      "train.acc": "metric",
    });
    const ambiguous = await project.dora(["query", "train.loss < 5"]);
    expect([ambiguous.exitCode, ambiguous.stdout]).toEqual([2, ""]);
    expect(ambiguous.stderr).toContain("Write history.train.loss or stream.train.loss");
    const columns = "history.train.loss,stream.train.loss,curve(train.acc),config.opt.layers.1,config.opt,info.task";
    const [row] = await rows(project, "tag.size == 'xl'", "-c", columns);
    expect(Object.values(row)).toEqual([1, 2, [null, 0.5], 8, { layers: [4, 8] }, "eval"]);
  });

  test("opens a history only for an XP that needs it, through the project's readHistory", async ({ project }) => {
    project.define(`readHistory: ({ sig }) => { console.error("read " + sig); return [{ loss: 1 }]; }`);
    storeXps(project, many(3));
    expect((await project.ok(["query", "config.seed > 0"])).stderr).toBe("");
    const shown = await project.ok(["query", "config.seed == 1", "-c", "min(loss)", "--json"]);
    expect([shown.stdout, shown.stderr]).toEqual(['[{"min(loss)":1}]', `read ${sigOf(1)}`]);
  });

  test("the index follows added, changed and removed XPs, and survives damage", async ({ project }) => {
    const store = storeXps(project, many(40));
    const seeds = async () =>
      (await rows(project, "--dir", "outputs", "config.seed > 37", "-c", "config.seed")).flatMap(Object.values);
    const index = project.path("outputs/.dora/cache/query-index-4-bare");
    expect(await seeds()).toEqual([38, 39]);
    const indexed = fs.readFileSync(index, "latin1");
    expect(indexed).toContain("\n39");
    storeXps(project, [{ config: { seed: 50 } }], 0);
    storeXps(project, [{ config: { seed: 60, model: { depth: 2 } } }], 40);
    fs.rmSync(store.xp(sigOf(38)).path, { recursive: true });
    expect((await seeds()).sort()).toEqual([39, 50, 60]);
    fs.writeFileSync(index, indexed.replace("\n39", "\n99"), "latin1");
    fs.writeFileSync(`${store.xp(sigOf(5)).path}/.dora/xp.json`, "{");
    expect((await seeds()).sort()).toEqual([39, 50, 60]);
    expect((await project.ok("query --dir outputs --diff")).stderr).toContain(`Left out ${sigOf(5)}`);
  });

  test("a folder that it cannot write to gets its index in the user's cache", async ({ project }) => {
    storeXps(project, many(40));
    // Permissions do not bind root, so the folder for the index is taken away instead.
    fs.rmSync(project.path("outputs/.dora"), { recursive: true });
    const before = fs.readdirSync(project.path("outputs"), { recursive: true });
    const env = { XDG_CACHE_HOME: project.path("cache") };
    expect(await project.json("query --dir outputs config.seed==7", { env })).toEqual([{ sig: sigOf(7) }]);
    expect(fs.readdirSync(project.path("outputs"), { recursive: true })).toEqual(before);
    expect(fs.readdirSync(project.path("cache/dora-xp"))).toHaveLength(1);
    const noCache = { XDG_CACHE_HOME: project.write("file").path("file") };
    expect(await project.json("query --dir outputs config.seed==7", { env: noCache })).toEqual([{ sig: sigOf(7) }]);
    expect((await project.dora("query --dir .")).stderr).toContain("Did you mean outputs?");
  });

  test("reads the folders of Python Dora, which hold only arguments", async ({ project }) => {
    const { sig } = await project.define('signature: "python-dora"').json("info lr=0.5");
    for (const [folder, argument] of [
      [sig, "lr=0.5"],
      ["0123abcd", "+gone.key=[1,2]"],
    ]) {
      project.write(`outputs/xps/${folder}/.argv.json`, JSON.stringify([argument]));
      project.write(`outputs/xps/${folder}/history.json`, '[{"valid": {"loss": 2}}, {"valid": {"loss": NaN}}]');
    }
    const args = ["-c", "config.lr,config.gone.key,min(valid.loss)", "-s", "config.lr"];
    const expected = [
      [0.5, null, 2],
      [null, [1, 2], 2],
    ];
    expect((await rows(project, ...args)).map(Object.values)).toEqual(expected);
    expect((await rows(project, "--dir", "outputs", ...args)).map(Object.values)).toEqual(expected);
    expect(await rows(project, "config.model.depth == 2")).toEqual([{ sig }]);
  });

  test("diff tells apart what would print alike", async ({ project }) => {
    storeXps(project, [
      { config: { a: 1, b: null, same: 1 }, history: [{ loss: 0.123451 }] },
      { config: { a: "1", same: 1 }, history: [{ loss: 0.123452 }] },
    ]);
    const { stdout } = await project.ok(["diff", "--dir", "outputs", sigOf(0), sigOf(1)]);
    expect(stdout.split("\n").map((line) => line.split(/ +/))).toEqual([
      ["field", sigOf(0), sigOf(1)],
      ["config.a", "1", '"1"'],
      ["config.b", "null", "(absent)"],
      ["loss", "0.123451", "0.123452"],
    ]);
    expect((await project.dora(["diff", "--dir", "outputs", "a0", sigOf(1)])).stderr).toContain("is ambiguous");
  });

  test("the library takes the user's own functions", async ({ project }) => {
    const xps = [1, 2, 7].map((loss) => ({ config: { lr: 0.1, seed: loss }, history: [{ loss: 9 }, { loss }] }));
    storeXps(project.define(), xps);
    const answers = await project.library(async (dora) => {
      const functions = { spread: (values) => Math.max(...values) - Math.min(...values) };
      const agg = ["spread(loss)", "spread(curve(loss))"];
      const table = await dora.query("spread(loss) > 1", { groupBy: "config.lr", agg, functions });
      const results = await dora.readResults({ project: await dora.loadProject() });
      const late = results.filter((xp) => xp.config.seed > 1);
      const typo = await dora.query("", { groupby: "x" }).catch((error) => error.message);
      return [table.rows, late.xps.map((xp) => xp.curve("loss")), late.differingKeys(), typo];
    });
    expect(answers).toEqual([
      [{ "config.lr": 0.1, count: 3, "spread(loss)": 6, "spread(curve(loss))": [0, 6] }],
      [
        [9, 2],
        [9, 7],
      ],
      ["config.seed"],
      expect.stringContaining('Did you mean "groupBy"?'),
    ]);
  });
});

test("dora grid sorts, groups and exports its own table", async ({ project }) => {
  const table = 'export const table = { columns: [{ key: "loss", title: "error", format: ".1%" }] };';
  project.define().grid("g", "launcher({ lr: 0.2 }); launcher({ lr: 0.8 }); launcher({ lr: 0.2, epochs: 1 });", table);
  const typo = await project.dora("grid g --group-by config.lrr");
  expect([typo.exitCode, fs.existsSync(project.path("outputs/xps"))]).toEqual([2, false]);

  const { stdout } = await project.ok("grid g --sort -loss");
  expect(stdout.match(/\d+\.0%/g).slice(-3)).toEqual(["40.0%", "20.0%", "10.0%"]);
  const grouped = await project.ok("grid g --group-by config.lr --agg max --format csv");
  expect(grouped.stdout).toBe("config.lr,count,max(error)\n0.2,2,0.2\n0.8,1,0.4");
  expect((await project.ok("grid g --format latex -L")).stdout).toMatch(/& 1 & 80\.0\\% \\\\/);
  const misspelt = await project.ok("grid g --sort eror --format json");
  expect(JSON.parse(misspelt.stdout)[1]).toMatchObject({ "info.index": 1, "info.state": "completed", error: 0.4 });
  expect(misspelt.stderr).toContain('Did you mean "error"?');
});
