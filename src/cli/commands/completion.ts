import { Argument, type Command, type Option } from "commander";
import { UsageError } from "../../base/errors.js";
import { listGrids } from "../../grid/files.js";
import { loadWorkspace } from "../../project/load.js";
import { print } from "../common.js";

/** Each passes the words up to the cursor to `dora completion --words`, and falls back on file names. */
const SCRIPTS: Record<string, (name: string, helper: string) => string> = {
  bash: (name, helper) => `${helper}() {
  local IFS=$'\\n'
  COMPREPLY=($(set -f; ${name} completion --words -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F ${helper} ${name}`,
  zsh: (name, helper) => `${helper}() {
  local -a found
  found=(\${(f)"$(${name} completion --words -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
compdef ${helper} ${name}`,
  fish: (name, helper) => `function _${helper}_words
  set -l current (commandline -ct)
  ${name} completion --words -- (commandline -opc)[2..] "$current" 2>/dev/null; or __fish_complete_path "$current"
end
complete -c ${name} -f -a '(_${helper}_words)'`,
};

/** Each name asks itself, since `dora` may be the command of dora-search. */
const HELPERS = { dora: "_dora", "dora-xp": "_dora_xp" };

export function define(program: Command): void {
  program
    .command("completion")
    .description("print a script that completes commands, flags, grids and signatures")
    .usage("bash|zsh|fish")
    .addArgument(new Argument("[shell...]", "bash, zsh or fish"))
    .addOption(program.createOption("--words", "complete the last of the arguments").hideHelp())
    .addHelpText(
      "after",
      "\nAdd to your shell's start-up file:\n  source <(dora completion bash)\n  source <(dora completion zsh)\n  dora completion fish | source",
    )
    .action(async (words: string[], flags: { words?: boolean }) => {
      if (flags.words) return complete(program, words);
      const [shell = ""] = words;
      const script = Object.hasOwn(SCRIPTS, shell) && SCRIPTS[shell];
      if (!script) throw new UsageError("Name your shell: dora completion bash, zsh or fish.");
      for (const [name, helper] of Object.entries(HELPERS)) print(script(name, helper));
    });
}

type Kind = "grid" | "sig";

/** What a flag's value or an argument stands for, going by its name in the help. */
const kindsOf = (name: string): Kind[] => (["grid", "sig"] as const).filter((kind) => new RegExp(kind, "i").test(name));

async function namesOf(kinds: readonly Kind[], location: string | undefined): Promise<string[]> {
  if (kinds.length === 0) return [];
  const project = await loadWorkspace(location, { onlyLooks: true });
  return kinds.flatMap((kind) => (kind === "grid" ? listGrids(project) : project.store.sigs().sort()));
}

async function candidates(program: Command, before: readonly string[], current: string): Promise<readonly string[]> {
  let command: Command | undefined;
  let awaiting: Option | undefined;
  let location: string | undefined;
  let position = 0;
  const options = (): Option[] => [...(command?.options ?? []), ...program.options];
  for (const word of before) {
    if (word === "--") return [];
    if (awaiting) {
      if (awaiting.long === "--package") location = word;
      awaiting = undefined;
    } else if (word.startsWith("-"))
      awaiting = options().find(({ long, short, required }) => required && [long, short].includes(word));
    else if (command) position++;
    else command = program.commands.find((other) => other.name() === word);
  }
  if (awaiting) return awaiting.argChoices ?? namesOf(kindsOf(awaiting.flags), location);
  if (current.startsWith("-")) return options().flatMap(({ long, hidden }) => (long && !hidden ? long : []));
  if (!command) return program.commands.map((other) => other.name());
  if (command.name() === "completion") return Object.keys(SCRIPTS);
  const { registeredArguments: declared } = command;
  const argument = declared[position] ?? declared.findLast(({ variadic }) => variadic);
  return argument?.argChoices ?? namesOf(kindsOf(argument?.name() ?? ""), location);
}

async function complete(program: Command, words: readonly string[]): Promise<void> {
  const current = words.at(-1) ?? "";
  const found = (await candidates(program, words.slice(0, -1), current)).filter((word) => word.startsWith(current));
  if (found.length > 0) print(found.join("\n"));
  else process.exitCode = 1;
}
