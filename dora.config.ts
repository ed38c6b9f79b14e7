import { defineProject } from "dora-xp";

const project = defineProject({
  config: {
    lr: 0.1,
    epochs: 30,
    seed: 1,
    model: { hidden: 8 },
    // The folder of a "prepare" step. Without one, training takes Iris as it comes.
    data: "",
    // Iris trains in an instant. The pause after each epoch makes the table worth watching.
    pauseMs: 60,
  },
  main: "demo/train.ts",
  exclude: ["pauseMs"],
  local: { jobs: 3 },
  tasks: {
    prepare: { config: { seed: 1, test: 0.2 }, main: "demo/steps.ts#prepare", slurm: { time: 2 } },
    evaluate: { config: { data: "", model: "" }, main: "demo/steps.ts#test", slurm: { time: 1 } },
  },
});

export default project;

declare module "dora-xp" {
  interface Register {
    project: typeof project;
  }
}
