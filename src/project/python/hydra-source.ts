import { ArgumentError, DoraError, UsageError } from "../../base/errors.js";
import { NeedsPythonError } from "../../config/hydra/errors.js";
import { formatOverride } from "../../config/override.js";
import { pythonDifferences } from "../../config/python-compare.js";
import type { ConfigSource, Resolved } from "../../config/source.js";
import { isDict, isList, type Value, valueAt } from "../../config/value.js";
import { Answers, type Argv, dictOf, type HydraAnswer, type MainInspector } from "./protocol.js";

const announced = new Set<string>();

/** Of the arguments with one key, the last, as in Python Dora. */
function effective(argv: Argv): string[] {
  const keys = argv.map((word) => word.split("=", 1)[0]);
  return argv.filter((_, at) => keys.lastIndexOf(keys[at]) === at);
}

/** Composes with the project's own Hydra, which is slow and knows everything. */
export class RealHydraSource implements ConfigSource {
  private readonly answers: Answers<HydraAnswer>;

  constructor(private readonly inspector: MainInspector) {
    this.answers = new Answers(inspector);
  }

  announce(why: string): this {
    const { file } = this.inspector.description;
    if (!announced.has(file)) console.error(`dora: Asking the real Hydra, which is slower, because ${why}`);
    announced.add(file);
    return this;
  }

  resolve(argv: Argv): Resolved {
    const answer = this.answers.of(effective(argv));
    if ("error" in answer) {
      const culprit = argv.findLast((word) =>
        [word, word.split("=", 1)[0]].some((at) => answer.error.includes(`${at}'`)),
      );
      throw culprit ? new ArgumentError(culprit, answer.error) : new UsageError(`Hydra says: ${answer.error}`);
    }
    const [config, defaults] = [dictOf(answer.config.dict), dictOf(answer.defaults.dict)];
    const hashed = ([path, value]: readonly [readonly string[], Value]): [string, Value] => [
      path.join("."),
      // Inside a list or a dict, an interpolation is hashed as it is written.
      [valueAt(dictOf(answer.written.dict), path)].find((at) => isList(at) || isDict(at)) ?? value,
    ];
    return {
      config,
      defaults,
      choices: answer.changedChoices ? dictOf(answer.changedChoices) : new Map(answer.choices),
      volatile: new Set(answer.volatile),
      ambient: answer.volatile,
      secrets: answer.secrets,
      pythonDelta: () => [...answer.choices, ...pythonDifferences(defaults, config).map(hashed)],
    };
  }

  accepts(argv: Argv): boolean {
    return !("error" in this.answers.of(effective(argv)));
  }

  /** Each question is slow, and a plain number brings in no secret. */
  secretKeys(argv: Argv): readonly string[] {
    const answer = this.answers.of(effective(argv).filter((word) => !/=[-+.\de]+$/.test(word)));
    return "error" in answer ? [] : answer.secretsIfSet;
  }

  toArgs(key: string, value: Value): string[] {
    return [formatOverride(key, value)];
  }

  commandArgs(_resolved: Resolved, _style: unknown, argv: Argv): string[] {
    return effective(argv);
  }
}

/** The built-in composer, and the real Hydra for the arguments that need Python. With `asksAlways`, for any it refuses. */
export function withRealHydra(composer: ConfigSource, real: RealHydraSource, asksAlways = false): ConfigSource {
  return {
    resolve(argv) {
      try {
        return composer.resolve(argv);
      } catch (error) {
        if (!(error instanceof DoraError)) throw error;
        if (!(error instanceof NeedsPythonError) && !(asksAlways && real.accepts(argv))) throw error;
        return real.announce(reasonIn(error)).resolve(argv);
      }
    },
    secretKeys: (argv) => composer.secretKeys?.(argv) ?? [],
    optionsOf: (group) => composer.optionsOf?.(group),
    toArgs: (key, value) => composer.toArgs(key, value),
    commandArgs: (resolved, style, argv) => real.commandArgs(resolved, style, argv),
  };
}

/** The composer's first sentence. The others advise a project that has no Python. */
export const reasonIn = (error: Error): string => `the config needs Python: ${error.message.split(/(?<=\.) /)[0]}`;
