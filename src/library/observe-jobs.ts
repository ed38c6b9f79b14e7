import type { Selection } from "../results/selection.js";

/** Reads the XPs' jobs. With no project to ask its schedulers, a job that has not reported its end is "unknown". */
export async function observeJobs(selection: Selection, { asks }: { asks: boolean }): Promise<void> {
  const [{ observe, observeFiles }, { judge }] = await Promise.all([
    import("../reconcile/observe.js"),
    import("../reconcile/judge.js"),
  ]);
  const { project, store } = selection.source;
  const others = selection.xps.map(({ sig }) => ({ sig }));
  const evidence =
    project && asks
      ? await observe(project, { wanted: [], others })
      : await observeFiles(
          store,
          others.map(({ sig }) => sig),
        );
  selection.takeSheeps(judge([], evidence).bySig.values());
}
