// Tells whether this machine has Slurm, and which cluster it belongs to.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { readText } from "../../base/files.js";
import type { Variables } from "../../base/variables.js";
import { findOnPath, submitterEnvironment } from "../environment.js";

const USUAL_PLACES = ["/etc/slurm", "/etc/slurm-llnl", "/usr/local/etc", "/run/slurm/conf"];

function configFile(): string | undefined {
  return (
    process.env.SLURM_CONF || USUAL_PLACES.map((folder) => `${folder}/slurm.conf`).find((path) => fs.existsSync(path))
  );
}

/** A cluster that is down still counts, or its jobs would run on the login node. */
export function detectSlurm(): string | undefined {
  const sbatch = findOnPath("sbatch");
  if (!sbatch) return undefined;
  const file = configFile();
  if (file) return `${sbatch} is on the PATH, configured by ${file}`;
  const { stderr } = spawnSync("scontrol", ["ping"], { encoding: "utf8", timeout: 30_000 });
  return /configuration (source|file)/.test(stderr ?? "") ? undefined : `${sbatch} is on the PATH`;
}

/** Several clusters may share a file system, and each knows only its own jobs. */
export function ownCluster(): string | undefined {
  const file = configFile();
  return /^\s*ClusterName=([\w.-]+)/im.exec((file && readText(file)) ?? "")?.[1]?.toLowerCase();
}

export const clusterOption = (site: string | undefined): string[] =>
  site && site.toLowerCase() !== ownCluster() ? [`--clusters=${site}`] : [];

/** These filter answers, override directives, or describe the job that we are submitting from. */
const INTERFERING = /^(SLURMD?|SRUN|SBATCH|SALLOC|SQUEUE|SACCT|SCANCEL|SCONTROL)_/;
const NEEDED = /^SLURM_(CONF|CONF_SERVER|JWT)$/;

export function slurmEnvironment(variables?: Variables): Record<string, string> {
  const kept = Object.entries(submitterEnvironment(variables)).filter(
    ([name]) => !INTERFERING.test(name) || NEEDED.test(name),
  );
  return Object.fromEntries(kept);
}
