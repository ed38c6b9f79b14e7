// Finds what a Python Dora project customises and this tool does not use.
import { isList } from "../../config/value.js";
import type { Settings } from "../settings.js";
import { type Description, fromWire } from "./protocol.js";

/** What a project can tell Python Dora and not this tool, with the setting that does its job here. */
const COUNTERPARTS: Record<string, [setting: string, isSet: (own: Settings) => unknown]> = {
  get_xp: ["toArgs", (own) => own.toArgs],
  value_to_argv: ["toArgs", (own) => own.toArgs],
  get_name_parts: ["namePart", (own) => own.namePart],
  short_name_part: ["namePart", (own) => own.namePart],
  get_xp_history: ["readHistory", (own) => own.readHistory],
  python: ["interpreter", (own) => own.interpreter ?? own.slurm?.prefix],
  post_git_save_commands: ["slurm.setup", (own) => own.slurm?.setup],
};

/** A message for each customisation that has no effect, until the project file has its counterpart. */
export function unusedCustomisations({ overridden, settings, slurm }: Description, own: Settings): string[] {
  const given = [...settings, ...slurm].flatMap(([key, wire]) => {
    const value = fromWire(wire);
    return (isList(value) ? value.length > 0 : value) ? key : [];
  });
  return Object.entries(COUNTERPARTS)
    .filter(([name, [, isSet]]) => [...overridden, ...given].includes(name) && !isSet(own))
    .map(
      ([name, [setting]]) =>
        `The main's own \`${name}\` has no effect${name === "value_to_argv" ? " outside Python grids" : ""}. Set \`${setting}\` in dora.config.ts instead.`,
    );
}
