// What Python may ask about a project, from a notebook or from inside a grid.

import { DoraError } from "../../base/errors.js";
import { numericJson } from "../../config/json.js";
import { entriesOf } from "../../history/source.js";
import { loadImportedProject } from "../../project/load.js";
import type { Call, Conversation, Serve } from "../../project/python/conversation.js";
import type { Answer, Argv, Description } from "../../project/python/protocol.js";
import { findXp, rememberSignatures, revisit, storeXp } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { pythonResources } from "../../project/yaml-project.js";
import type { Rules } from "../../reconcile/pass.js";
import { sheepOf } from "../../reconcile/sheep.js";
import { withResources } from "../../schedulers/resources.js";
import { jobForPython, xpForPython } from "../../view/python-xp.js";
import { type Subject, storedSubject, subjectFromSig, subjectOf } from "../../view/xp.js";
import { keepSearchesGoing } from "../keep-going.js";

export interface Known {
  sig: string;
  argv: Argv;
}

/** Functions by the name of their call. Each gets the fields of the request. */
export type Calls = Record<string, (project: Workspace, request: never, python: Conversation) => unknown>;

const say = (text: string): void => console.error(text);

function subjectFor(project: Workspace, { sig, argv }: Known): Subject {
  return project.store.xp(sig).readRecord() ? subjectFromSig(project, sig) : subjectOf(project.experiment(argv));
}

function experimentFor(project: Workspace, { sig, argv }: Known) {
  const xp = project.experiment(argv);
  if (xp.sig !== sig) throw new DoraError(`The arguments of ${sig} now give ${xp.sig}. Get the XP again.`);
  return xp;
}

export const PROJECT_CALLS: Calls = {
  dir: (project) => project.store.dir,

  identify(project, { argv }: { argv: Argv }) {
    const xp = project.experiment(argv);
    if (!project.store.known.find(xp.sig).has(xp.sig)) rememberSignatures(project, [xp]);
    return xpForPython(project, subjectOf(xp));
  },

  find(project, { sig }: { sig: string }) {
    const stored = findXp(project, sig);
    const { drift } = revisit(project, stored);
    const subject = storedSubject(project, stored);
    const config = drift.length > 0 ? numericJson(project.received(subject.sig, subject.config)) : undefined;
    return { ...xpForPython(project, subject), drift, storedConfig: config };
  },

  history: (project, { sig }: { sig: string }) => numericJson(entriesOf(project, sig)),

  names(project, { xps }: { xps: Known[] }) {
    project.prefetch(xps.map(({ argv }) => argv));
    return project.names(xps.map((xp) => subjectFor(project, xp).delta));
  },

  store(project, known: Known) {
    if (!project.store.xp(known.sig).readRecord()) storeXp(project, experimentFor(project, known));
  },

  async findJob({ store }, { id }: { id: string }) {
    return (await import("../../store/find-job.js")).findJob(store, id);
  },

  async jobs(project, { sigs }: { sigs: string[] }) {
    const flock = await (await import("../look.js")).flockOf(project, {
      wanted: [],
      others: sigs.map((sig) => ({ sig })),
    });
    return sigs.map((sig) => jobForPython(project, sheepOf(flock, sig)));
  },
};

/** These change jobs, which the code of a grid must leave to its pass. */
export const JOB_CALLS: Calls = {
  async submit(project, { xps, rules }: { xps: (Known & { slurm: Record<string, unknown> })[]; rules: Rules }) {
    project.prefetch(xps.map(({ argv }) => argv));
    const wanted = xps.map((xp) => ({
      xp: experimentFor(project, xp),
      resources: withResources(project.resources, pythonResources(xp.slurm)),
    }));
    const { problems } = await (await import("../../reconcile/reconcile.js")).reconcile(project, {
      wanted,
      rules,
      say,
    });
    if (problems.length > 0) throw new DoraError(problems.join("\n"));
  },

  async cancel(project, { sigs }: { sigs: string[] }) {
    const request = { wanted: [], dropped: sigs, rules: { cancel: true }, say };
    const { cancelled, problems } = await (await import("../../reconcile/reconcile.js")).reconcile(project, request);
    await keepSearchesGoing(project.store, cancelled, say);
    if (problems.length > 0) throw new DoraError(problems.join("\n"));
  },
};

/** A call names its main, unless it is that of the project at hand. */
type CallWithMain = Call & { main?: { folder: string; module: string; description: Description } };

export function serverOf(python: Conversation, calls: Calls, atHand?: Workspace): Serve {
  return (request: CallWithMain) => {
    const perform = calls[request.call];
    if (!perform) throw new DoraError("A grid only lists XPs. It cannot start or cancel jobs, or run another grid.");
    // The Python client ships in this package, and sends the fields that each call takes.
    const performOn = (project: Workspace): unknown => perform(project, request as never, python);
    const { main } = request;
    if (!main && atHand) return performOn(atHand);
    if (!main) throw new Error(`Python's call "${request.call}" names no main.`);
    // The caller has imported the project already, so it is the one to ask.
    const ask = (argvs: readonly Argv[]): Answer[] =>
      python.call<{ answers: Answer[] }>({ call: "ask", argvs }).answers;
    const inspector = { description: main.description, ask, converse: () => python };
    return loadImportedProject(main, inspector).then(performOn);
  };
}
