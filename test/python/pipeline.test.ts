import { expect } from "vitest";
import { countInterpreters, SIMPLE, test, writeGrid, writePackage } from "./support.js";

const REPORT = 'get_xp().link.push_metrics({"file": str(FILE), "seen": os.path.exists(FILE)})';

const ARGPARSE = `import argparse, os, pathlib
from dora import argparse_main, get_xp
parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--source", type=pathlib.Path)

@argparse_main(parser)
def main():
    ${REPORT.replaceAll("FILE", "get_xp().cfg.source")}
`;

const HYDRA = `import os
from dora import get_xp, hydra_main

@hydra_main(config_name="config", config_path="conf", version_base="1.3")
def main(cfg):
    ${REPORT.replaceAll("FILE", "cfg.source")}
`;

// An unknown resolver makes the real Hydra compose every XP.
const RESOLVER = 'from omegaconf import OmegaConf\nOmegaConf.register_new_resolver("one", lambda: 1)\n';

const PROJECT = `export default {
  python: "proj.train", dir: "my, (outputs) é", local: { jobs: 2 },
  tasks: { prepare: { config: { shard: 0 }, args: "none", command: ["sh", "-c", 'sleep 1; touch "$DORA_XP_FOLDER/data"'] } },
};`;

const steps = (count) => `for (let shard = 0; shard < ${count}; shard++) {
  const data = launcher.task("prepare")({ shard });
  const first = launcher({ source: data + "/data" });
  launcher.after(data)({ source: first, seed: 1 });
}`;

test.concurrent.for([
  ["an argparse main", ARGPARSE, "", 100],
  ["a Hydra main", HYDRA, "", 100],
  ["a Hydra main with its own resolver", RESOLVER + HYDRA, "one: ${one:}", 2],
])("%s gets its parent's folder, from one interpreter", async ([, train, more, count], { project }) => {
  writePackage(project, train).write("proj/conf/config.yaml", `seed: 0\nsource: null\n${more}\n`);
  writeGrid(project.write("dora.config.ts", PROJECT), "large", steps(count));
  const started = countInterpreters(project);
  const large = await project.json("grid large --dry_run");
  expect([large.xps.length, started().length]).toEqual([3 * count, 1]);

  await writeGrid(project, "g", steps(1)).ok("grid g");
  // One for the command, and one for each Python job.
  expect(started()).toHaveLength(1 + 3);
  const [data, first, second] = (await project.json("grid g")).xps;
  expect([data, first, second].map(({ sig }) => sig)).toEqual(large.xps.slice(0, 3).map(({ sig }) => sig));
  expect(first).toMatchObject({ parents: [data.sig], metrics: { file: `${data.folder}/data`, seen: true } });
  expect(second).toMatchObject({ parents: [data.sig, first.sig].sort(), metrics: { file: first.folder, seen: true } });
});

test.concurrent("the parser is asked once for each level of a pipeline", async ({ project }) => {
  const counting = `import dora._decorated as decorated
answer = decorated.DecoratedMain._answer
decorated.DecoratedMain._answer = lambda main, argvs: (print(len(argvs), file=open("asked", "a")), answer(main, argvs))[1]
`;
  writePackage(project, counting + SIMPLE.replace('"--wait", action="store_true"', '"--wait"'));
  writeGrid(
    project,
    "g",
    "for (let seed = 1; seed <= 200; seed++) launcher.after(launcher({ seed, lr: 1 }))({ wait: launcher({ seed }) });",
  );
  expect((await project.json("grid g --dry_run")).xps).toHaveLength(600);
  expect(project.read("asked")).toBe("400\n200\n");
});
