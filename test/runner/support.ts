import fs from "node:fs";
import { afterAll } from "vitest";
import { needs } from "../support/needs.js";
import { test as base } from "../support/project.js";
import { Cluster, missingOwnSlurm } from "../support/slurm.js";

/** A test whose `project` submits to a Slurm that tracks processes in this way. The first to run starts it. */
export function slurmTest(tracker, port) {
  let starting: Promise<Cluster> | undefined;
  afterAll(async () => (await starting)?.remove());
  const hasFreezer = fs.existsSync("/sys/fs/cgroup/freezer/tasks");
  return base.extend({
    project: async ({ project, skip }, use) => {
      needs({ skip }, missingOwnSlurm || (tracker === "cgroup" && !hasFreezer && "the freezer of cgroup v1"));
      starting ??= Cluster.start(port, { tracker });
      project.cluster = await starting;
      await use(project.cluster.serve(project));
    },
  });
}

/** Makes a command the project's program. It gets no arguments, and a time-out is its last. */
export const runs = (project, command, slurm = {}) =>
  project.define(
    `main: undefined, args: "none", command: ${JSON.stringify(command)}, slurm: ${JSON.stringify({ maxNumTimeout: 0, ...slurm })}`,
  );

export const linesOf = (project, name) =>
  fs.existsSync(project.path(name)) ? project.read(name).split("\n").filter(Boolean).sort() : [];
