import { groupBy } from "../../base/collections.js";
import { DamagedFileError } from "../../base/files.js";
import { numericJson } from "../../config/json.js";
import { recordOf, revisit } from "../../project/stored.js";
import { originOf, type Workspace } from "../../project/workspace.js";
import { jobResources } from "../../reconcile/healing.js";
import type { OpenOrder } from "../../reconcile/open-order.js";
import { storedResources } from "../../schedulers/resources.js";
import { cornerXps, trialsIn } from "../../search/trials.js";
import type { Order, Sample, SearchDefinition } from "../../store/orders.js";
import type { SearchName, SearchRecord } from "../../store/searches.js";
import type { Store } from "../../store/store.js";

/** Throws if the search's trials could not be submitted. They may be due only later, when nobody is there to be told. */
export function samplesOf({ project, scheduler }: OpenOrder, definition: SearchDefinition): Sample[] {
  scheduler.review(jobResources(storedResources(definition.resources), undefined));
  const alike = groupBy(cornerXps(project, definition), ({ resolved }) =>
    numericJson(resolved.choices ?? resolved.defaults),
  );
  return Array.from(alike.values(), ([xp]) => {
    project.program(xp);
    return {
      sig: xp.sig,
      record: recordOf(xp, { parents: [], gridTags: undefined }),
      program: project.programName(xp),
    };
  });
}

/** The order of a search that starts from a winner of `parent`'s. `open` is that order's. */
export function orderAfter(parent: Order, open: OpenOrder, definition: SearchDefinition): Order {
  return { ...parent, definition, samples: samplesOf(open, definition) };
}

/** The order lacks only its shell, which is not stored until the command is accepted. */
export async function newOrder(today: OpenOrder, definition: SearchDefinition): Promise<Order> {
  const { project, code, scheduler } = today;
  const settings = {
    scheduler: scheduler.name,
    local: scheduler.name === "local" ? (await project.schedulers.local()).settledSettings : undefined,
    shared: project.shared?.dir,
    interpreter: project.interpreter?.(),
  };
  return {
    definition,
    dir: project.store.dir,
    origin: originOf(project),
    code,
    settings,
    samples: samplesOf(today, definition),
  };
}

/** A release that stored no orders went by the newest trial that the search had submitted. */
function orderInTrials(store: Store, grid: string, search: SearchRecord): Order | undefined {
  for (const { sig } of trialsIn(search).toReversed()) {
    const folder = store.xp(sig);
    const files = folder.attempts().at(-1);
    const [record, attempt, spec] = [
      folder.record.readIfWhole(),
      files?.attempt.readIfWhole(),
      files?.spec.readIfWhole(),
    ];
    if (!record || !attempt || spec?.search?.grid !== grid || attempt.origin === "run") continue;
    const { cwd, projectFolder, clone, program } = spec;
    const isPython = "command" in program && /^dora\._(script_)?job$/.test(program.command[2] ?? "");
    return {
      definition: search.definition,
      dir: attempt.dir,
      origin: search.origin,
      code: { folder: cwd, projectFolder, clone, commit: attempt.commit, snapshot: attempt.snapshot },
      settings: { scheduler: attempt.job.scheduler, interpreter: isPython ? program.command[0] : undefined },
      shell: attempt.shell,
      samples: [{ sig, record, program: attempt.program }],
    };
  }
  return undefined;
}

/** The names of the searches that a grid asked for at its last pass. */
export function listedSearches(store: Store, grid: string): readonly string[] {
  const list = store.readGrid(grid);
  return (list instanceof DamagedFileError ? undefined : list?.searches) ?? [];
}

export interface StoredSearch {
  record: SearchRecord;
  order: Order;
}

/** Nothing, if the search has never been ordered in this folder, or its grid has dropped it. */
export function storedSearch(store: Store, { grid, name }: SearchName): StoredSearch | undefined {
  const searches = store.searches(grid);
  const record = listedSearches(store, grid).includes(name) ? searches.read(name) : undefined;
  const order = record && (searches.order(name) ?? orderInTrials(store, grid, record));
  return record && order && store.isAt(order.dir) ? { record, order } : undefined;
}

/** How a project differs from the one that was ordered, in its defaults or its program. */
export function departuresFrom({ samples }: Order, project: Workspace): string[] {
  project.prefetch(samples.map(({ record }) => record.argv));
  const changes = samples.flatMap((sample) => {
    const { xp, drift } = revisit(project, { ...sample, argv: sample.record.argv });
    return xp && project.programName(xp) !== sample.program ? ["it runs another program"] : drift;
  });
  return [...new Set(changes)];
}
