// Answers the Python client outside a job: in a notebook, or when a decorated main is run directly.

import { DoraError, messageOf } from "../base/errors.js";
import { numericJson } from "../config/json.js";
import { withSecrets } from "../config/secrets.js";
import { lookAt } from "../library/look.js";
import { joinRun, runBeside } from "../library/run-beside.js";
import { type Subject, subjectFromSig, subjectOf } from "../library/views.js";
import { loadImportedProject } from "../project/load.js";
import { Channel, incomingMessages } from "../project/python/channel.js";
import type { Answer, Argv, Description } from "../project/python/protocol.js";
import { findXp, remember, revisit, storeXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { describeDrift } from "../reconcile/compare.js";
import type { OtherProcess } from "../runner/other-process.js";
import { pythonJson } from "../xp/python-dora.js";

type Known = { sig: string; argv: Argv };
type Run = {
  pid: number;
  python: string;
  group: string | null;
  workers: number;
  clear?: boolean;
  acceptDrift?: boolean;
};
type Call =
  | { call: "dir" }
  | { call: "identify"; argv: Argv }
  | { call: "find"; sig: string }
  | ({ call: "store" } & Known)
  | ({ call: "run" } & Known & Run)
  | { call: "join"; sig: string; group: string }
  | { call: "names"; xps: Known[] };

const channel = new Channel(0, 1);

/** The caller has imported the project already, so it is the one to ask. */
function ask(argvs: readonly Argv[]): Answer[] {
  channel.send({ ask: { argvs } });
  return channel.receive<{ answers: Answer[] }>()?.answers ?? process.exit(1);
}

function described(project: Workspace, { sig, argv, delta, config, today }: Subject, drift: string[] = []): object {
  return {
    sig,
    argv: today && !today.task ? project.main.source.commandArgs(today.resolved, "overrides", withSecrets(argv)) : argv,
    folder: project.store.xp(sig).path,
    delta: pythonJson(delta.map(({ path, value }) => [path.join("."), value])),
    config: numericJson(project.received(sig, config)),
    drift,
  };
}

function subjectFor(project: Workspace, { sig, argv }: Known): Subject {
  return project.store.xp(sig).readRecord() ? subjectFromSig(project, sig) : subjectOf(project.experiment(argv));
}

async function store(project: Workspace, { sig, argv }: Known): Promise<void> {
  if (project.store.xp(sig).readRecord()) return;
  const xp = project.experiment(argv);
  if (xp.sig !== sig) throw new DoraError(`The arguments of ${sig} now give ${xp.sig}. Get the XP again.`);
  const sheep = await lookAt(project, { sig, today: xp });
  if (sheep.evidence.drift.length > 0) throw new DoraError(describeDrift([sheep.evidence]));
  storeXp(project, xp);
}

/** Makes this process the runner of the one that asks. It answers no further call. */
async function run(project: Workspace, { argv, pid, python, group, workers, clear, acceptDrift }: Known & Run) {
  process.env.DORA_PYTHON = python;
  const begin: OtherProcess["begin"] = (env) => {
    channel.send({ result: env });
    return incomingMessages();
  };
  const say = (text: string): void => console.error(text);
  await runBeside(project, project.experiment(argv), { pid, group, begin }, { workers, clear, acceptDrift, say });
  process.exit(0);
}

function perform(project: Workspace, request: Call): unknown {
  switch (request.call) {
    case "dir":
      return project.store.dir;
    case "identify": {
      const xp = project.experiment(request.argv);
      if (!project.store.known.find(xp.sig).has(xp.sig)) remember(project, [xp]);
      return described(project, subjectOf(xp));
    }
    case "find": {
      const { drift } = revisit(project, findXp(project, request.sig));
      return described(project, subjectFromSig(project, request.sig), drift);
    }
    case "names":
      project.prefetch(request.xps.map(({ argv }) => argv));
      return project.names(request.xps.map((xp) => subjectFor(project, xp).delta));
    case "store":
      return store(project, request);
    case "run":
      return run(project, request);
    case "join":
      return joinRun(project, request.sig, request.group);
  }
}

for (;;) {
  const request = channel.receive<Call & { folder: string; module: string; description: Description }>();
  if (!request) process.exit(0);
  try {
    // Opened for each call, since a notebook outlives many edits of the config.
    const project = await loadImportedProject(request, { description: request.description, ask });
    channel.send({ result: (await perform(project, request)) ?? null });
  } catch (error) {
    channel.send({ error: messageOf(error) });
  }
}
