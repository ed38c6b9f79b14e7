import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { needs, takesLong } from "./needs.js";
import { test as base, ROOT } from "./project.js";

const ACCOUNT_ID = 61000;

/** A test whose `project` submits to the real scheduler that test/clusters/CLUSTER starts, from inside its namespace. */
export function realTest(cluster, scheduler) {
  const script = join(ROOT, "test/clusters", cluster);
  const isUp = !execaSync(script, ["run", "true"], { reject: false }).failed;
  return base.extend({
    project: async ({ project, skip }, use) => {
      needs({ skip }, !isUp && `a cluster, and root to enter it: run test/clusters/${cluster} up`);
      fs.mkdirSync(project.folder);
      for (const path of [project.root, project.folder]) fs.chownSync(path, ACCOUNT_ID, ACCOUNT_ID);
      Object.assign(project.env, { DORA_SCHEDULER: scheduler, CLUSTER_DIR: join(tmpdir(), `dora-test-${cluster}`) });
      project.through = [script, "run"];
      project.seesProcesses = false;
      /** Runs one of the scheduler's own commands, and gives its output. */
      project.native = async (...words) => (await execa(script, ["run", ...words], { cwd: "/" })).stdout;
      await use(project);
    },
  });
}

const COMMANDS = {
  torque: ["qsub", "qstat", "qselect", "qdel"],
  pbs: ["qsub", "qstat", "qselect", "qdel"],
  moab: ["msub", "showq", "mjobctl"],
  lsf: ["bsub", "bjobs", "bkill"],
};
export const STAND_INS = Object.keys(COMMANDS);

/** Puts a shell script first on the project's PATH. */
export function putCommand(project, name, body) {
  const bin = join(project.root, "bin");
  fs.mkdirSync(bin, { recursive: true });
  fs.writeFileSync(join(bin, `${name}.new`), `#!/bin/bash\n${body}\n`, { mode: 0o755 });
  fs.renameSync(join(bin, `${name}.new`), join(bin, name));
  project.env.PATH = `${bin}:${process.env.PATH}`;
}

/** Gives the project the commands of test/clusters/stand-ins, and a `queue` to steer them. */
export function serveStandIn(project, system) {
  const folder = join(project.root, "queue");
  fs.mkdirSync(folder);
  const lineOf = (name) =>
    `'${process.execPath}' '${join(ROOT, "test/clusters/stand-ins/commands.js")}' '${folder}' ${system} ${name} "$@"`;
  for (const name of COMMANDS[system]) putCommand(project, name, `exec ${lineOf(name)}`);
  // The other node is this machine too, with none of the first one's variables.
  const remote = 'env -i PATH=/usr/bin:/bin NODE="${@: -3:1}" "${@: -2}"';
  for (const name of ["ssh", "blaunch"]) putCommand(project, name, `exec ${remote}`);
  project.env.DORA_SCHEDULER = system;
  project.queue = {
    submitter: COMMANDS[system][0],
    lineOf,
    set: (name, text = "") => fs.writeFileSync(join(folder, name), text),
    unset: (name) => fs.rmSync(join(folder, name)),
    /** Changes what the queue holds on a job, as qalter and bmod do. */
    alter(number, changes) {
      const path = join(folder, `${number}.job`);
      fs.writeFileSync(`${path}.new`, JSON.stringify({ ...JSON.parse(fs.readFileSync(path, "utf8")), ...changes }));
      fs.renameSync(`${path}.new`, path);
    },
    calls: () => fs.readFileSync(join(folder, "calls"), "utf8").split("\n").filter(Boolean),
  };
  return project;
}

export const standInTest = (system) =>
  base.extend({ project: async ({ project }, use) => use(serveStandIn(project, system)) });

/** As `standInTest`, for what goes through every stand-in. A quick run leaves that to one of them. */
export const repeatedTest = (system) =>
  base.extend({
    project: async ({ project, skip }, use) => {
      if (system !== "pbs") takesLong({ skip });
      await use(serveStandIn(project, system));
    },
  });
