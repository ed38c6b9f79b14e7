import { DoraError } from "../../base/errors.js";
import { Bridge } from "./bridge.js";
import { AnswerCache } from "./cache.js";
import type { MainInspector, PythonMain } from "./protocol.js";

function interpreterInspector(interpreter: string, main: PythonMain, cache: AnswerCache): MainInspector {
  const startedAt = Date.now();
  const bridge = new Bridge(interpreter, main);
  const { description } = bridge.greeting;
  cache.begin(description, bridge.greeting, startedAt);
  return {
    description,
    converse: () => bridge.converse(),
    ask(argvs) {
      const askedAt = Date.now();
      const reply = bridge.ask(argvs);
      cache.add(argvs, reply.answers, reply, askedAt);
      return reply.answers;
    },
  };
}

/** A command that may start or cancel a job always asks the interpreter. One that only looks tries the cache first. */
export function inspectorFor(main: PythonMain, interpreter: () => string, onlyLooks: boolean): MainInspector {
  const cache = new AnswerCache(main);
  const start = (): MainInspector => interpreterInspector(interpreter(), main, cache);
  const { description } = cache;
  if (!onlyLooks || !description) return start();
  let failure: DoraError | undefined;
  if (!cache.isCurrent) {
    try {
      return start();
    } catch (error) {
      if (!(error instanceof DoraError)) throw error;
      // Logs and states must stay within reach while the code is broken.
      console.error(`dora: ${error.message}\nGoing on with the project as it was when it last worked.`);
      failure = new DoraError(`${main.module} cannot be imported`);
    }
  }
  let started: MainInspector | undefined;
  const live = (): MainInspector => {
    if (failure) throw failure;
    started ??= start();
    return started;
  };
  return {
    description,
    converse: () => live().converse(),
    ask(argvs) {
      const answers = argvs.map((argv) => cache.answer(argv));
      return answers.every((answer) => answer !== undefined) ? answers : live().ask(argvs);
    },
  };
}
