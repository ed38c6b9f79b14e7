// What each start of an XP's job found in its folder. From this, a reader tells which start logged which metrics.
import { isRecord } from "../base/collections.js";
import { StateFile } from "./state-file.js";

/** A file's length, with a digest that shows whether it still begins the same. */
export interface FileMark {
  size: number;
  edges: string;
}

/** A file as one start found it. One that was not there has size 0. Starts are numbered from 1. */
export interface StartMark extends FileMark {
  start: number;
}

/** The metric files that a start found, by their path within the XP's folder. */
export type Start = Record<string, FileMark>;

export interface Starts {
  starts: Start[];
  /** The folder had files before its first job, so nothing tells how they came there. */
  hasUnknownPast?: boolean | undefined;
}

/** A job's very first start leaves no record if the folder is empty, so that most XPs need no such file. */
export const startsFile = (xpPath: string): StateFile<Starts> =>
  new StateFile(`${xpPath}/.dora/starts.json`, ({ starts }) => Array.isArray(starts) && starts.every(isRecord));
