// The list of dialects. Each is loaded only when it is used.
import { byQsub, ifReadable, onPath } from "../batch/detect.js";
import type { Dialect } from "../batch/dialect.js";
import type { BatchName } from "../batch/names.js";

export const DIALECTS: Record<BatchName, () => Promise<Dialect>> = {
  oar: async () => (await import("./oar.js")).oar,
  sge: async () => (await import("./sge.js")).sge,
  torque: async () => (await import("./torque.js")).torque,
  pbs: async () => (await import("./pbs.js")).pbs,
  moab: async () => (await import("./moab.js")).moab,
  lsf: async () => (await import("./lsf.js")).lsf,
};

/** Why each suits the machine. One that is down still does, or its jobs would run on the login node. */
export const DETECT: Record<BatchName, () => string | undefined> = {
  // The package ships this setting empty, and such an OAR was never set up.
  oar: () => (/^DB_BASE_PASSWD=""$/m.test(ifReadable("/etc/oar/oar.conf") ?? "") ? undefined : onPath("oarsub")),
  lsf: () => onPath("bsub"),
  moab: () => onPath("msub"),
  sge: byQsub("sge", "Grid Engine"),
  pbs: byQsub("pbs", "PBS"),
  torque: byQsub("torque", "TORQUE"),
};

/** The schedulers that read each kind of directive in a job script, the likeliest first. */
export const READERS = {
  "#SBATCH": ["slurm"],
  "#OAR": ["oar"],
  "#$": ["sge"],
  "#PBS": ["torque", "pbs", "moab"],
  "#MSUB": ["moab"],
  "#BSUB": ["lsf"],
} as const;
