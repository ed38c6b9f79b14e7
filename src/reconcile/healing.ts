// `autoRetry`: whether a failure is worth another try, and with which resources. It is pure.

import { UsageError } from "../base/errors.js";
import { count } from "../base/text.js";
import { layoutOf } from "../schedulers/layout.js";
import { type Resources, storedResources } from "../schedulers/resources.js";
import { retryOf } from "../schedulers/unattended.js";
import type { Attempt, Healing, Report } from "../store/attempts.js";
import { type FailureKind, retryCauseOf } from "../store/failures.js";

/** What the scheduler is asked for: the XP's resources, as retries have changed them, and with one task for a pack. */
export function jobResources(asked: Resources, healing: Healing | undefined): Resources {
  if (asked.pack === undefined && !healing) return asked;
  const { nodes, megabytes } = layoutOf(asked);
  if (asked.pack !== undefined && nodes > 1)
    throw new UsageError(
      `An XP that needs ${nodes} nodes cannot be packed. Remove \`pack\`, or lower \`gpus\` or \`nodes\`.`,
    );
  const resources = { ...asked, ...(asked.pack !== undefined && { oneTaskPerNode: true }) };
  if (asked.pack !== undefined) delete resources.tasksPerNode;
  const raised = Math.min(healing?.megabytes ?? 0, 1024 * (retryOf(asked)?.maxMem ?? Number.POSITIVE_INFINITY));
  const options = Object.entries(asked.sbatch ?? {});
  const isNamed = (name: string): boolean => options.some(([option]) => option === name);
  if (raised > (megabytes ?? 0)) {
    resources.mem = `${Math.ceil(raised)}M`;
    resources.sbatch &&= Object.fromEntries(options.filter(([name]) => !/^mem([-_]per[-_][cg]pu)?$/.test(name)));
  }
  if (healing?.avoid?.length) {
    const exclude = [isNamed("exclude") ? asked.sbatch?.exclude : asked.exclude, ...healing.avoid]
      .filter(Boolean)
      .join(",");
    resources.exclude = exclude;
    if (isNamed("exclude")) resources.sbatch = { ...resources.sbatch, exclude };
  }
  return resources;
}

/** The next try, after an attempt that ended in `failure`. Nothing, if none is due. */
export function nextHealing(
  attempt: Attempt,
  report: Report | undefined,
  failure: FailureKind | undefined,
): Healing | undefined {
  const cause = report?.cause ?? retryCauseOf(failure);
  const asked = cause && attempt.resources.autoRetry ? storedResources(attempt.resources) : undefined;
  const policy = asked && retryOf(asked);
  const { healing: before = { tries: 0 } } = attempt;
  if (!policy || before.tries >= policy.times) return undefined;
  const next = { ...before, tries: before.tries + 1 };
  if (cause === "node") {
    // Only a runner names a node, so this is never a scheduler's placeholder.
    return report?.node ? { ...next, avoid: [...new Set([...(before.avoid ?? []), report.node])] } : next;
  }
  const had = report?.megabytes ?? layoutOf(jobResources(asked, before)).megabytes ?? 0;
  const megabytes = Math.ceil(Math.min(had * policy.memFactor, 1024 * policy.maxMem));
  return megabytes > had ? { ...next, megabytes } : undefined;
}

/** What was changed, and how many tries are left after this one. */
export function describeHealing({ resources }: Attempt, { tries, megabytes, avoid = [] }: Healing): string {
  const changes = [
    ...(megabytes
      ? [`with ${megabytes < 1024 ? `${megabytes} MB` : `${Number((megabytes / 1024).toFixed(1))} GB`}`]
      : []),
    ...(avoid.length > 0 ? [`away from ${avoid.join(",")}`] : []),
  ].join(" and ");
  if (tries === 0) return changes;
  const left = Math.max(0, (retryOf(storedResources(resources))?.times ?? 0) - tries);
  return `retry ${tries}${changes && ` ${changes}`}, ${left === 1 ? "1 try" : count(left, "trie")} left`;
}

/** Raised memory stays for good. The rest starts over once a person runs an XP that had ended. */
export const lastingPart = (healing: Healing | undefined): Healing | undefined =>
  healing?.megabytes ? { tries: 0, megabytes: healing.megabytes } : undefined;
