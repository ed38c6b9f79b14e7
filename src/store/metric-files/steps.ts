// Work on files that is written once and runs in two ways: at once for `xp.history()`, and side by side for many XPs.
import fs from "node:fs";
import * as disk from "../../base/disk.js";

interface Call {
  now(): void;
  later(): Promise<void>;
}

export type FileWork<T> = Generator<Call, T, void>;

/** A call that the system refuses gives nothing. */
function* call<T>(now: () => T, later: () => Promise<T>): FileWork<T | undefined> {
  let result: T | undefined;
  yield {
    now() {
      try {
        result = now();
      } catch (error) {
        disk.ifRefused(error);
      }
    },
    async later() {
      result = await later().catch(disk.ifRefused);
    },
  };
  return result;
}

export const stat = (path: string): FileWork<fs.Stats | undefined> =>
  call(
    () => fs.statSync(path, { throwIfNoEntry: false }),
    async () => disk.stat(path),
  );

export const list = (path: string): FileWork<fs.Dirent[] | undefined> =>
  call(
    () => fs.readdirSync(path, { withFileTypes: true }),
    () => disk.listWithTypes(path),
  );

export const open = (path: string): FileWork<number | undefined> =>
  call(
    () => fs.openSync(path, "r"),
    () => disk.openToRead(path),
  );

export function runNow<T>(steps: FileWork<T>): T {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    step.value.now();
  }
}

export async function runLater<T>(steps: FileWork<T>): Promise<T> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    await step.value.later();
  }
}
