// The part of an attempt that a project and its code decide. Resources and the grid decide the rest.
import fs from "node:fs";
import { join, relative } from "node:path";
import { ifRefused } from "../base/disk.js";
import { unlessDamaged } from "../base/files.js";
import { numericJson } from "../config/json.js";
import type { Dict } from "../config/value.js";
import { lateOf } from "../project/late.js";
import type { Workspace } from "../project/workspace.js";
import { relocate } from "../snapshot/code.js";
import type { Program, Secrets, Spec } from "../store/attempts.js";
import type { Code } from "../store/orders.js";
import type { Experiment } from "../xp/experiment.js";
import { MARK } from "../xp/references.js";
import type { AttemptEvidence } from "./evidence.js";

interface Details extends Pick<Spec, "argv" | "config" | "program" | "late" | "outputs" | "historyHookIn"> {
  programName: string | undefined;
  secrets: Secrets | undefined;
}

export interface Work {
  readonly code: Code;
  /** The XP as the project that gave this work defines it. */
  readonly xp?: Experiment;
  /** The details take room, so each job's are made only as it is submitted. */
  details(options: { readsHistory: boolean }): Details;
}

/** The project file as the job finds it: in the saved code, unless git ignores it. */
function inCode({ file, folder }: Workspace, code: Code): string {
  const saved = join(code.folder, relative(folder, file));
  return fs.existsSync(saved) ? saved : file;
}

/** Throws if the project cannot make a program of the XP. */
export function workFrom(project: Workspace, xp: Experiment, code: Code): Work {
  const program = project.program(xp);
  const details: Work["details"] = ({ readsHistory }) => {
    const { command, outputs } = project.task(xp.task).settings;
    const toRun = (config: Dict, given: Program): Secrets => {
      const text = numericJson(config);
      return {
        config: text.includes(MARK) ? numericJson(project.received(xp.sig, config)) : text,
        program: relocate(code, given, command?.length ?? 0),
      };
    };
    const shown = project.shownProgram(xp, program);
    const late = lateOf(project, xp, program);
    const hasSecrets = xp.trueConfig || shown !== program;
    return {
      argv: xp.argv,
      ...toRun(xp.resolved.config, shown),
      late: hasSecrets ? undefined : late,
      outputs,
      historyHookIn: project.historyHook && readsHistory ? inCode(project, code) : undefined,
      programName: project.programName(xp),
      secrets: hasSecrets ? { ...toRun(xp.trueConfig ?? xp.resolved.config, program), late } : undefined,
    };
  };
  return { code, xp, details };
}

/** The spec with its secrets. Nothing, if those are a colleague's. */
function trueSpecOf({ files }: AttemptEvidence): Spec | undefined {
  try {
    return unlessDamaged(() => files.readTrueSpec());
  } catch (error) {
    return ifRefused(error);
  }
}

/** What an earlier attempt ran. Nothing, if that was no job of this tool's, or its files or its code are gone. */
export function workOfAttempt(earlier: AttemptEvidence): Work | undefined {
  const { attempt, files } = earlier;
  const spec = attempt.origin === "run" ? undefined : files.spec.readIfWhole();
  const truly = spec?.hasSecrets ? trueSpecOf(earlier) : spec;
  if (!spec || !truly || !fs.existsSync(spec.cwd)) return undefined;
  const { argv, config, program, late, outputs, historyHookIn, cwd, projectFolder, clone } = spec;
  const secrets = spec.hasSecrets ? { config: truly.config, program: truly.program, late: truly.late } : undefined;
  return {
    code: { folder: cwd, projectFolder, clone, commit: attempt.commit, snapshot: attempt.snapshot },
    details: () => ({ argv, config, program, late, outputs, historyHookIn, programName: attempt.program, secrets }),
  };
}
