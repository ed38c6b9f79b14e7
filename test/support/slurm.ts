import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { needs } from "./needs.js";
import { test as base, ROOT } from "./project.js";

const SCRIPT = join(ROOT, "test/clusters/slurm");

/** A real Slurm, as test/clusters/slurm starts it. */
export class Cluster {
  private settings = {};

  constructor(readonly dir) {}

  get conf() {
    return join(this.dir, "etc/slurm.conf");
  }

  /** Runs one of Slurm's commands and gives its output. */
  async run(file, ...args) {
    return (await execa(file, args, { env: { SLURM_CONF: this.conf } })).stdout;
  }

  control(...args) {
    return execa(SCRIPT, args, { env: { SLURM_CLUSTER_DIR: this.dir, ...this.settings } });
  }

  /** A cluster of its own, for tests that stop daemons or fill the nodes. Each caller needs its own five ports. */
  static async start(port, { extra = "", accounting = false, tracker = "" } = {}) {
    const cluster = new Cluster(fs.mkdtempSync(join(tmpdir(), "dora-slurm-")));
    cluster.settings = { SLURM_CLUSTER_PORT: String(port), SLURM_CLUSTER_EXTRA: extra, SLURM_CLUSTER_TRACKER: tracker };
    cluster.up = () => cluster.control("up", ...(accounting ? [] : ["--no-accounting"]));
    await cluster.up();
    return cluster;
  }

  async remove() {
    await this.up();
    await this.control("down", "--wipe");
  }

  /** Sends the project's jobs here. */
  serve(project) {
    Object.assign(project.env, { DORA_SCHEDULER: "slurm", SLURM_CONF: this.conf });
    project.beforeRemoval.push(async () => {
      const rows = (await this.run("squeue", "-h", "-o", "%F %Z").catch(() => "")).split("\n");
      const ids = rows.filter((row) => row.includes(project.root)).map((row) => row.split(" ")[0]);
      if (ids.length > 0) await this.run("scancel", ...new Set(ids)).catch(() => {});
    });
    return project;
  }
}

/** The cluster that all tests share: two nodes of 8 GPUs, with accounting. */
export const slurm = new Cluster(process.env.SLURM_CLUSTER_DIR ?? join(tmpdir(), "dora-test-slurm"));

const isUp =
  fs.existsSync(slurm.conf) &&
  !execaSync("scontrol", ["ping"], { env: { SLURM_CONF: slurm.conf }, reject: false }).failed;
export const missingSlurm = !isUp && "a Slurm cluster: as root, run test/clusters/slurm up";
export const missingOwnSlurm = missingSlurm || (process.getuid() !== 0 && "root, to start another Slurm cluster");

/** A test whose `project` submits to the shared cluster. */
export const test = base.extend({
  project: async ({ project, skip }, use) => {
    needs({ skip }, missingSlurm);
    await use(slurm.serve(project));
  },
});

/**
 * Puts a script in front of a real command, to count its calls or inject a fault. In `body`, `real` runs the command.
 * Returns a function that gives the calls so far.
 */
export function wrap(project, command, body = 'real "$@"') {
  const bin = join(project.root, "bin");
  const log = join(project.root, `${command}.calls`);
  const real = execaSync("which", [command]).stdout;
  fs.mkdirSync(bin, { recursive: true });
  const script = `#!/bin/bash\nprintf '%s\\n' "\${*:1:12}" | head -c 300 | head -n 1 >>'${log}'; echo >>'${log}'\nreal() { '${real}' "$@"; }\n${body}\n`;
  fs.writeFileSync(join(bin, `${command}.new`), script, { mode: 0o755 });
  fs.renameSync(join(bin, `${command}.new`), join(bin, command));
  fs.writeFileSync(log, "");
  project.env.PATH = `${bin}:${process.env.PATH}`;
  return () => fs.readFileSync(log, "utf8").split("\n").filter(Boolean);
}
