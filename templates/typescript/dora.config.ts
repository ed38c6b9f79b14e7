import { defineProject } from "dora-xp";

const project = defineProject({
  config: { lr: 0.1, epochs: 20, model: { degree: 3 }, verbose: true },
  main: "train.ts",
  // These keys do not change the result, so they stay out of the signature.
  exclude: ["verbose"],
});

export default project;

// This gives Launcher and Xp the type of the config.
declare module "dora-xp" {
  interface Register {
    project: typeof project;
  }
}
