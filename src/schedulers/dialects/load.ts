import type { Dialect } from "../batch/dialect.js";
import type { BatchName } from "../resources.js";

export const DIALECTS: Record<BatchName, () => Promise<Dialect>> = {
  oar: async () => (await import("./oar.js")).oar,
  sge: async () => (await import("./sge.js")).sge,
  torque: async () => (await import("./torque.js")).torque,
  pbs: async () => (await import("./pbs.js")).pbs,
  moab: async () => (await import("./moab.js")).moab,
  lsf: async () => (await import("./lsf.js")).lsf,
};
