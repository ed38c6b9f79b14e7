// Some trainers count epochs in fractions.

/** A fraction belongs to the epoch that it leads to: 0.5 is in the epoch that ends at 1. */
export const wholeEpoch = (epoch: number): number => Math.ceil(epoch - 1e-6) || 0;

/** An epoch as the table and `dora info` show it. */
export const roundedEpoch = (epoch: number): number => Number(epoch.toFixed(2));
