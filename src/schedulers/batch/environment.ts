import { shellWord } from "../../base/text.js";
import type { Variables } from "../../base/variables.js";
import { submitterEnvironment } from "../environment.js";
import { JOB_VARIABLES } from "./names.js";

/** These describe a job or a machine, and would be wrong in the next one. */
const LEFT_BEHIND = [
  ...Object.values(JOB_VARIABLES),
  /^(SSH_|BASH(_ENV|OPTS)$)/,
  /^(HOST|HOSTNAME|TMP|TMPDIR|PWD|OLDPWD|SHLVL|_|SHELLOPTS|E?UID|PPID|DISPLAY|XDG_RUNTIME_DIR|CUDA_VISIBLE_DEVICES)$/,
];
/** These say where the scheduler is, or are the user's defaults for it. */
const SETTINGS = /^(SGE_(ROOT|CELL|CLUSTER_NAME|\w+_PORT)|PBS_(CONF_FILE|DEFAULT|SERVER)|LSB_DEFAULT\w*)$/;

export function portableEnvironment(variables?: Variables): Record<string, string> {
  const travels = (name: string): boolean => SETTINGS.test(name) || !LEFT_BEHIND.some((rule) => rule.test(name));
  return Object.fromEntries(Object.entries(submitterEnvironment(variables)).filter(([name]) => travels(name)));
}

/** Bash lines that set these variables. OAR passes none on, and the others cut values at a comma or a line end. */
export function exportLines(env: Record<string, string>): string {
  const lines = Object.entries(env).flatMap(([name, value]) => {
    if (/^[a-z_]\w*$/i.test(name)) return `export ${name}=${shellWord(value)}\n`;
    // `module` is a function, and this is how bash exports one.
    const called = /^BASH_FUNC_([\w-]+)(%%|\(\))$/.exec(name)?.[1];
    return called && value.startsWith("() {") ? `eval ${shellWord(`${called} ${value}`)} && export -f ${called}\n` : [];
  });
  return lines.join("");
}
