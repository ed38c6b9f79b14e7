import { subscribe, unsubscribe } from "node:diagnostics_channel";
import fc from "fast-check";
import { afterAll, afterEach, expect } from "vitest";
import { isQuick, notQuick } from "./quick.js";

fc.configureGlobal({ seed: Number(process.env.TEST_SEED ?? 20260101), numRuns: 300 });

// A quick test that starts a dora process fails, under `npm test` too.
if (isQuick(expect.getState().testPath)) {
  const children = [];
  const note = (message) => children.push(message.process);
  subscribe("child_process", note);
  afterAll(() => void unsubscribe("child_process", note));
  afterEach(() => {
    const commands = children.splice(0).map(({ spawnargs = [] }) => spawnargs.join(" "));
    const dora = commands.find((command) => /\/bin\/dora\.js|\/dist\/[\w-]+\.js/.test(command));
    if (dora) throw notQuick(`start a dora process (${dora})`);
  });
}
