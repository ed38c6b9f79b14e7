import { Command } from "commander";
import { defineProject } from "dora-xp";

export interface Options {
  stepSize: number;
  epochs: number;
  quiet: boolean;
}

export default defineProject({
  config: new Command()
    .option("--step-size <number>", "the learning rate", Number, 0.1)
    .option("--epochs <number>", "how long to train", Number, 20)
    .option("--quiet", "print nothing"),
  main: "train.ts",
  exclude: ["quiet"],
});
