// Work on files that is written once and runs in two ways: at once for `xp.history()`, and side by side for many XPs.
import fs from "node:fs";
import * as disk from "../../base/disk.js";
import { after, type Soon } from "../../base/soon.js";

interface Call {
  now(): void;
  soon(): Soon<void>;
}

export type FileWork<T> = Generator<Call, T, void>;

/** A call that the system refuses gives nothing. */
function* call<T>(now: () => T, soon: () => Soon<T | undefined>): FileWork<T | undefined> {
  let result: T | undefined;
  yield {
    now() {
      try {
        result = now();
      } catch (error) {
        disk.ifRefused(error);
      }
    },
    soon: () =>
      after(soon(), (value) => {
        result = value;
      }),
  };
  return result;
}

export const stat = (path: string): FileWork<fs.Stats | undefined> =>
  call(
    () => fs.statSync(path, { throwIfNoEntry: false }),
    () => disk.stat(path, disk.ifRefused),
  );

export const list = (path: string): FileWork<fs.Dirent[] | undefined> =>
  call(
    () => fs.readdirSync(path, { withFileTypes: true }),
    () => disk.listWithTypes(path).catch(disk.ifRefused),
  );

export const open = (path: string): FileWork<number | undefined> =>
  call(
    () => fs.openSync(path, "r"),
    () => disk.openToRead(path).catch(disk.ifRefused),
  );

export function runNow<T>(steps: FileWork<T>): T {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    step.value.now();
  }
}

/** Gives the result itself if the disk answers every call at once, and a promise only if a call has to wait. */
export function runSoon<T>(steps: FileWork<T>): Soon<T> {
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    const waiting = step.value.soon();
    if (waiting instanceof Promise) return waiting.then(() => runSoon(steps));
  }
}
