import { type Command, Option } from "commander";
import type { ResourceChanges } from "../schedulers/resources.js";
import { wholeNumber } from "./common.js";

export interface ResourceFlags {
  gpus?: number;
  partition?: string;
  dev?: boolean;
  comment?: string;
  constraint?: string;
}

/** `note` ends each description. */
export function withResourceFlags(command: Command, note = ""): Command {
  return command
    .option("-g, --gpus <n>", `GPUs over all nodes${note}`, wholeNumber(0))
    .option("-p, --partition <name>", `the partition${note}`)
    .addOption(new Option("--dev", "the same as -p dev").conflicts("partition"))
    .option("-c, --comment <text>", `a comment on the job${note}`)
    .option("--constraint <features>", `features that the nodes must have${note}`);
}

export function resourcesIn({ gpus, partition, dev, comment, constraint }: ResourceFlags): ResourceChanges {
  return { gpus, comment, constraint, partition: dev ? "dev" : partition };
}
