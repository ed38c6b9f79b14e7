// The batch schedulers, as far as they must be known without loading their dialects.

/** In order of detection: Moab runs on top of TORQUE. */
export const BATCH_NAMES = ["lsf", "moab", "sge", "pbs", "torque", "oar"] as const;
export type BatchName = (typeof BATCH_NAMES)[number];

/** What each sets in a job, and a job that it submits must not inherit. */
export const JOB_VARIABLES: Record<BatchName, RegExp> = {
  oar: /^OAR/,
  sge: /^SGE_|^(JOB_(ID|NAME|SCRIPT)|N(SLOTS|HOSTS|QUEUES)|QUEUE|PE|PE_HOSTFILE|RESTARTED|ENVIRONMENT)$/,
  torque: /^PBS_/,
  pbs: /^PBS_|^NCPUS$/,
  moab: /^MOAB_/,
  lsf: /^(LSB_|LS_(JOBPID|SUBCWD|EXEC))/,
};
