import { DoraError } from "../../base/errors.js";
import { Bridge } from "./bridge.js";
import { Cache } from "./cache.js";
import type { Informant, PythonMain } from "./protocol.js";

function interpreterInformant(interpreter: string, main: PythonMain, cache: Cache): Informant {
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
export function informantFor(main: PythonMain, interpreter: () => string, onlyLooks: boolean): Informant {
  const cache = new Cache(main);
  const start = (): Informant => interpreterInformant(interpreter(), main, cache);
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
  let started: Informant | undefined;
  const live = (): Informant => {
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
