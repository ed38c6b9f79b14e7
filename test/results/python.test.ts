import fs from "node:fs";
import { describe, expect } from "vitest";
import { numericJson } from "../../src/config/json.js";
import { needs } from "../support/needs.js";
import { test } from "../support/project.js";
import { missingPython, PYTHON } from "../support/python.js";
import { library, PYTHON_ENV, python, storeXps } from "./support.js";

function pythonProject(project, script: string) {
  Object.assign(project.env, PYTHON_ENV);
  const command = JSON.stringify([PYTHON, "train.py"]);
  return project
    .write("dora.config.ts", `export default { config: { lr: 0.1 }, command: ${command}, args: "none" };`)
    .write("train.py", `import os, dora\nxp = dora.get_xp()\nlogger = xp.logger\n${script}`);
}

describe.concurrent("with Python", () => {
  test("aggregates equal those of pandas, with unequal lengths, gaps and NaN", async ({ project, skip }) => {
    needs({ skip }, missingPython);
    const xps = Array.from({ length: 36 }, (_, n) => ({
      config: { depth: n % 3, lr: [0.01, 0.1, 1][Math.floor(n / 12)], seed: n, note: '=1+1,"\n' },
      history: Array.from({ length: 3 + (n % 5) }, (_, step) => ({
        valid: n % 17 === 4 && step > 1 ? Number.NaN : 1e3 + Math.sin(n * 7.3 + step * step),
        test: step % 2 === 1 && n % 7 > 0 ? Math.cos(n + step) : undefined,
      })),
    }));
    storeXps(project.define(), xps);
    project.write("expected.json", numericJson(xps));
    project.write("rows.csv", (await project.ok("query -c config.note,0-valid -s sig --format csv")).stdout);
    const script = fs.readFileSync(new URL("against_pandas.py", import.meta.url), "utf8");
    expect(await python(project, script)).toBe('No XP has the field "config.lrr". Did you mean "config.lr"?');
  });

  test("a job that is killed, once while saving, resumes with one value for each step", async ({ project, skip }) => {
    needs({ skip }, missingPython);
    pythonProject(
      project,
      `
run = int(os.environ["RUN"])
class Fatal:
    def __reduce__(self):
        os.kill(os.getpid(), 9)
logger.log_metrics("setup", {"run": run})
state = logger.load_checkpoint("last") or {"step": 0}
for step in range(state["step"], 6):
    logger.log_metrics("train", {"step": step, "run": run})
    xp.link.push_metrics({"run": run})
    if (run, step) == (1, 0):
        os.kill(os.getpid(), 9)
    if step % 2:
        logger.save_checkpoint("best" if step == 1 else "other", step)
        logger.save_checkpoint("last", {"step": step + 1, "x": Fatal() if (run, step) == (2, 3) else None})
assert logger.load_checkpoint("best") == 1`,
    );
    for (const RUN of ["1", "2"]) expect((await project.dora("run", { env: { RUN } })).exitCode).not.toBe(0);
    await project.ok("run", { env: { RUN: "3" } });
    const columns = "curve(train.step),curve(train.run),curve(run),curve(setup.run),artifact.checkpoint.last";
    const [steps, runs, history, setup, last] = Object.values((await project.json(["query", "-c", columns]))[0]);
    expect([steps, runs, history, setup]).toEqual([[0, 1, 2, 3, 4, 5], [2, 2, 3, 3, 3, 3], runs, [2]]);
    expect(fs.readdirSync(last.replace(/[^/]*$/, ""))).toHaveLength(2);
  });

  test("each language reads what the other logged, and a query unpickles nothing", async ({ project, skip }) => {
    needs({ skip }, missingPython);
    pythonProject(
      project,
      `
import numpy as np, torch
class Marker:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)
logger.log_artifact("marker", Marker(), "pickle")
logger.log_artifact("weights", {"w": torch.ones(2)}, "torch")
assert logger.load_artifact("weights", map_location="cpu")["w"].tolist() == [1, 1]
logger.log_artifact("matrix", torch.arange(6.0, requires_grad=True).reshape(2, 3).T, "npy")
logger.log_artifact("plots/grey", np.array([[0.0, 1.0]]), "image")
logger.log_artifact("notes", "é\\r\\n", "text")
dora.register_artifact_type("archive", lambda value, path: np.savez(path, a=value), lambda path: np.load(path)["a"])
logger.log_artifact("packed", [5], "archive")
assert logger.load_artifact("packed").tolist() == [5]
logger.log_metrics("train", {"loss": torch.tensor(0.5)})
logger.save_checkpoint("last", {"big": 2**60 + 1, "nan": float("nan")}, "json")
logger.log_metrics("train", {"loss": float("inf")})
for bad in ["../x", "/x", "a/../../x", ""]:
    for log in [lambda: logger.log_artifact(bad, "", "text"), lambda: logger.log_metrics(bad, {}), lambda: logger.save_checkpoint(bad, 1)]:
        try:
            log()
            raise AssertionError(bad)
        except dora.DoraError:
            pass
os.environ["RANK"] = "1"
logger.log_artifact("rank1", "", "text")
logger.log_metrics("rank1", {"a": 1})
logger.save_checkpoint("rank1", 1)`,
    );
    await project.ok("run");
    const [row] = await project.json("query -c artifact.*,*.loss");
    const names = "archive.packed image.plots/grey npy.matrix pickle.marker text.notes torch.weights checkpoint.last";
    expect(Object.keys(row)).toEqual([...names.split(" ").map((name) => `artifact.${name}`), "train.loss"]);
    expect(row["train.loss"]).toBe("Infinity");

    const script = `
      const { logger } = (await dora.loadProject()).getXp();
      const [matrix, grey] = ["matrix", "plots/grey.png"].map((name) => logger.loadArtifact(name));
      const { big, nan } = logger.loadCheckpoint("last", { rewind: true });
      const refused = await (await dora.readResults()).xps[0].loadArtifact("marker").catch((error) => error.message);
      logger.logArtifact("ints", { data: Int32Array.of(9, 1, 2, 3, 4).subarray(1), shape: [2, 2] }, "npy");
      logger.logArtifact("red", { width: 1, height: 1, data: Uint8Array.of(255, 0, 0) }, "image");
      done([matrix.shape, [...matrix.data], [...grey.data], logger.loadArtifact("notes"), big + " " + nan, refused]);`;
    expect(await library(project, script)).toEqual([
      [3, 2],
      [0, 3, 1, 4, 2, 5],
      [0, 255],
      "é\r\n",
      "1152921504606846977 NaN",
      'The artifact type "pickle" is for Python only.',
    ]);
    const [paths] = await project.json("query -c artifact.ints,artifact.red,artifact.last,info.folder");
    const [ints, red, last, folder] = Object.values(paths).map((path) => JSON.stringify(path));
    const reading = `
import dora, pathlib
logger = dora.XP(sig="", folder=pathlib.Path(${folder}), cfg=None, argv=[]).logger
print(dora.load_artifact(${ints}).tolist(), dora.load_artifact(${red}).getpixel((0, 0)))
print(dora.load_artifact(${last})["big"], logger.read_metrics("train"), logger.read_metrics("rank1"))`;
    expect(await python(project, reading)).toBe("[[1, 2], [3, 4]] (255, 0, 0)\n1152921504606846977 [{'loss': 0.5}] []");
    expect(fs.existsSync(project.path("unpickled"))).toBe(false);
  });
});
