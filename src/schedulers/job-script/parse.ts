import { READERS } from "../dialects/load.js";
import { expand, ScriptError, type Statement, statementsOf, type Token } from "./shell.js";

export type Prefix = keyof typeof READERS;
export const PREFIXES = Object.keys(READERS);
const isPrefix = (text: string): text is Prefix => Object.hasOwn(READERS, text);

export interface Directive {
  line: number;
  /** What follows the prefix. */
  text: string;
}

export interface Run {
  line: number;
  /** The words after `dora run`. */
  args: string[];
  /** The shell lines above it. */
  setup: string[];
}

export interface JobScript {
  prefix: Prefix | undefined;
  directives: Directive[];
  runs: Run[];
  notes: { line: number; text: string }[];
}

/** "#$" may also start a comment, so it needs an option after it. */
const DIRECTIVE = new RegExp(`^[ \\t]*((?:${PREFIXES.filter((it) => it !== "#$").join("|")})(?=\\s)|#\\$(?=[ \\t]*-))`);
/** The other schedulers stop reading directives at the first command. */
const READ_ANYWHERE: readonly Prefix[] = ["#OAR", "#$"];
const ASSIGNMENT = /^([a-z_]\w*)=/i;
/** They start the command and add nothing that the job's own runner does not do. */
const STARTERS = /^(exec|time|env|srun|npx|node)$/;
const OPENERS = /^(if|for|while|until|case|select)$/;
const BEFORE_A_COMMAND = /^(if|while|until|then|else|elif|do|!|[{(])$/;

/** The simple commands of a statement, as their words. */
function commandsOf(tokens: readonly Token[]): string[][] {
  const commands: string[][] = [[]];
  for (const { text, isOperator } of tokens) {
    if (isOperator) commands.push([]);
    else commands.at(-1)?.push(text);
  }
  return commands;
}

/** How many blocks the command opens, less those that it closes. */
function nesting(words: readonly string[]): number {
  const first = words.findIndex((word) => !BEFORE_A_COMMAND.test(word));
  const keywords = first < 0 ? words : words.slice(0, first + 1);
  const opened =
    keywords.filter((word) => OPENERS.test(word)).length +
    words.filter((word) => /^(.*\(\))?\{$|^\($/.test(word)).length;
  return opened - keywords.filter((word) => /^(fi|done|esac|[})])$/.test(word)).length;
}

/** Where `dora` stands in a command that starts jobs with it. */
function doraIn(words: readonly string[]): number {
  if (/^(echo|printf)$/.test(words.find((word) => !BEFORE_A_COMMAND.test(word)) ?? "")) return -1;
  const at = words.findIndex((word) => /(^|[/(])dora(-xp|\.js)?["']?$/.test(word));
  return at >= 0 && words.slice(at + 1).some((word) => /^(run|launch|grid|sub)$/.test(word)) ? at : -1;
}

class Reader {
  readonly script: JobScript = { prefix: undefined, directives: [], runs: [], notes: [] };
  private readonly setup: Statement[] = [];
  private depth = 0;

  constructor(private readonly variables: Map<string, string>) {}

  private note(line: number, text: string): void {
    this.script.notes.push({ line, text });
  }

  comment({ line, text }: Statement): void {
    const { script } = this;
    if (line === 1 && text.startsWith("#!") && !/\b(ba)?sh\b/.test(text)) this.note(line, "Set-up lines run in bash.");
    const prefix = DIRECTIVE.exec(text)?.[1];
    if (!prefix || !isPrefix(prefix)) return;
    if (script.prefix && prefix !== script.prefix) {
      const first = `line ${script.directives[0]?.line} is a ${script.prefix} one`;
      throw new ScriptError(line, `This is a ${prefix} directive, and ${first}. Keep those of one scheduler.`);
    }
    if (this.setup.length + script.runs.length > 0 && !READ_ANYWHERE.includes(prefix)) {
      this.note(line, `${prefix} after the first command has no effect, as with the scheduler itself. Move it up.`);
      return;
    }
    const lines = text.split(/\\(?:\n|$)/).map((part) => part.trim());
    const joined = lines.map((part) => (part.startsWith(prefix) ? part.slice(prefix.length) : part)).join(" ");
    script.prefix = prefix;
    script.directives.push({ line, text: joined.trim() });
  }

  command(statement: Statement): void {
    const commands = commandsOf(statement.tokens);
    const run = commands.find((words) => doraIn(words) >= 0);
    if (run) {
      this.run(statement, run);
      return;
    }
    this.learnVariables(statement, commands);
    for (const words of commands) this.depth = Math.max(0, this.depth + nesting(words));
    this.setup.push(statement);
  }

  /** Only a plain assignment that is sure to run gives a value. Any other way to set a variable makes it unknown. */
  private learnVariables({ line }: Statement, commands: string[][]): void {
    const words = commands.flat();
    const assignments = words[0] === "export" ? words.slice(1) : words;
    const isPlain = this.depth === 0 && commands.length === 1 && assignments.every((word) => ASSIGNMENT.test(word));
    const setsByName = words.some((word) => /^(for|read|unset|printf|select|getopts|mapfile)$/.test(word));
    for (const word of words) {
      const name = /^[("']*([a-z_]\w*)(\+?=|\[|\+\+|--)/i.exec(word)?.[1] ?? (setsByName ? word : undefined);
      if (name === undefined) continue;
      let value: string | undefined;
      try {
        if (isPlain && !word.startsWith(`${name}=(`)) value = expand(word, this.variables, line, false)[0];
      } catch (error) {
        if (!(error instanceof ScriptError)) throw error;
      }
      if (value === undefined) this.variables.delete(name);
      else this.variables.set(name, value.slice(name.length + 1));
    }
  }

  private run({ line, tokens }: Statement, words: string[]): void {
    const refuse = (problem: string): never => {
      throw new ScriptError(line, problem);
    };
    const at = doraIn(words);
    const before = words.slice(0, at);
    if (this.depth > 0 || before.some((word) => BEFORE_A_COMMAND.test(word)) || words[at]?.includes("("))
      refuse("`dora run` cannot be in a loop, a condition or a function. Write a sweep, such as seed=1,2,3.");
    if (words[at + 1] !== "run")
      refuse("Only `dora run ARGS` can be submitted. Options such as -P go to `dora sub` itself.");
    const operator = tokens.find(
      ({ isOperator }, index) => isOperator && tokens.slice(index).some(({ text }) => text !== ";" && text !== "&"),
    );
    if (operator)
      refuse(
        `\`dora run\` needs a line to itself, without "${operator.text}". Each job's output goes to its XP's log.`,
      );
    const wrapper = before.find((word) => !ASSIGNMENT.test(word) && !STARTERS.test(word));
    if (wrapper)
      refuse(`"${wrapper}" cannot come before \`dora run\`. To wrap the program, set the resource \`prefix\`.`);
    const exports = before.filter((word) => ASSIGNMENT.test(word)).map((word) => `export ${word}`);
    this.script.runs.push({
      line,
      args: words.slice(at + 2).flatMap((word) => expand(word, this.variables, line)),
      setup: [...this.setup.map(({ text }) => text), ...exports],
    });
  }

  finish(): JobScript {
    const last = this.script.runs.at(-1);
    const unused = last && this.setup.find(({ line }) => line > last.line);
    if (unused) this.note(unused.line, "Lines after the last `dora run` do not run.");
    return this.script;
  }
}

/** Reads a job script with plain line ends. `variables` are those that it may use without setting them. */
export function parseJobScript(text: string, variables: Record<string, string> = {}): JobScript {
  const reader = new Reader(new Map(Object.entries(variables)));
  for (const statement of statementsOf(text, (comment) => DIRECTIVE.test(comment))) {
    if (statement.tokens.length === 0) reader.comment(statement);
    else reader.command(statement);
  }
  return reader.finish();
}
