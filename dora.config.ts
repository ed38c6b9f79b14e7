import { defineProject } from "dora-xp";

const project = defineProject({
  config: {
    lr: 0.1,
    epochs: 30,
    seed: 1,
    model: { hidden: 8 },
    // Iris trains in an instant. The pause after each epoch makes the table worth watching.
    pauseMs: 60,
  },
  main: "demo/train.ts",
  exclude: ["pauseMs"],
  local: { jobs: 3 },
});

export default project;

declare module "dora-xp" {
  interface Register {
    project: typeof project;
  }
}
