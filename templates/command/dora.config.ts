import { defineProject } from "dora-xp";

const project = defineProject({
  config: { lr: 0.1, epochs: 20 },
  // Runs as: python3 train.py --lr=0.1 --epochs=20
  command: ["python3", "train.py"],
});

export default project;

// This gives Launcher the type of the config.
declare module "dora-xp" {
  interface Register {
    project: typeof project;
  }
}
