// The shell script that every visit to a remote runs. It ends its preamble with one line, the answer. What came
// before that line, from a login file or a `setup` line, is no part of the output.
import { shellWord } from "../base/text.js";
import type { RemoteSettings } from "../project/definition.js";
import { MIRROR_PATHS } from "../snapshot/mirror.js";

/** Beside these, "setup N" says that line N failed. */
export type Answer = "ready" | "foreign folder" | "no tool" | "stale code" | "no node" | "old node";

export interface RemoteCommand {
  /** Shell text that runs last, and answers "ready". It may use `$dora_folder` and `dora_answer`. */
  action: string;
  /** The tool that must be there, and a shell pattern for the name of the code. */
  needs?: { tool: string; stamp?: string };
  /** Before the code has arrived, a `setup` line may well fail for lack of a file. */
  forgivesSetup?: boolean;
}

/** A login may reset PATH, and so lose what the user's own shell has added. */
const LOG_IN = `dora_path=$PATH
[ -r /etc/profile ] && . /etc/profile
for dora_file in "\${BASH:+$HOME/.bash_profile}" "\${BASH:+$HOME/.bash_login}" "$HOME/.profile"; do
  [ -r "$dora_file" ] && { . "$dora_file"; break; }
done
PATH=$(set -f; IFS=:; for at in $dora_path; do case ":$PATH:" in *":$at:"*) ;; *) printf %s: "$at" ;; esac; done)$PATH`;

/** `conda activate` needs a shell function, which conda's installer defines only for interactive shells. */
const CONDA_HOOK = `case $(command -v conda) in /*) eval "$(conda shell.posix hook)" ;; esac`;

const stop = (answer: Answer | `setup ${number}`): string => `{ dora_answer '${answer}'; exit 0; }`;

function scriptOf({ folder, setup = [] }: RemoteSettings, errand: RemoteCommand, token: string): string {
  const { tool, stamp } = errand.needs ?? {};
  const { own, tools } = MIRROR_PATHS;
  return [
    `dora_answer() { printf '\\n%s %s\\n' ${token} "$1"; }`,
    `dora_folder=${folder.startsWith("/") ? "" : '"$HOME"/'}${shellWord(folder.replace(/^~\//, ""))}`,
    `[ -d "$dora_folder/${own}" ] || [ -z "$(ls -A "$dora_folder" 2>/dev/null)" ] || ${stop("foreign folder")}`,
    tool && `[ -f "$dora_folder/${tools}/${tool}/bin/dora.js" ] || ${stop("no tool")}`,
    stamp &&
      `case $(cat "$dora_folder/${MIRROR_PATHS.stamp}" 2>/dev/null) in ${stamp}) ;; *) ${stop("stale code")} ;; esac`,
    "{",
    LOG_IN,
    setup.some((line) => /\bconda activate\b/.test(line)) && CONDA_HOOK,
    `cd "$dora_folder" 2>/dev/null || :`,
    ...setup.map((line, at) => `eval ${shellWord(line)} || ${errand.forgivesSetup ? ":" : stop(`setup ${at}`)}`),
    `case $(node -v) in v?.* | v1?.*) ${stop("old node")} ;; v*) ;; *) ${stop("no node")} ;; esac`,
    "} </dev/null 2>&1",
    errand.action,
  ]
    .filter(Boolean)
    .join("\n");
}

/**
 * The line for the login shell. bash, zsh, tcsh and fish disagree about quotes, backslashes, `!` and newlines, so
 * all of those travel as octal escapes, which printf undoes.
 */
export function loginCommand(remote: RemoteSettings, errand: RemoteCommand, token: string): string {
  const escaped = Buffer.from(scriptOf(remote, errand, token))
    .toString("latin1")
    .replace(/[^\w +/=.,:;-]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, "0")}`);
  return `exec /bin/sh -c 'exec "$(command -v bash || echo sh)" -c "$(printf "$1")"' sh '${escaped}'`;
}
