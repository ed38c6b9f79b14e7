import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { readBytes } from "../base/files.js";
import { watchXp } from "../library/look.js";
import type { Workspace } from "../project/workspace.js";
import { isActive, type Sheep } from "../reconcile/sheep.js";
import { logOf } from "../view/xp.js";
import { INTERRUPTED_STATUS, say, untilInterrupted } from "./common.js";

const CHUNK_BYTES = 2 ** 20;
const TAIL_LINES = 200;

/** Copies a file to stdout from `offset`, and returns where it stopped. */
async function copyFrom(path: string, offset: number): Promise<number> {
  for (let at = offset; ; ) {
    const bytes = readBytes(path, at, CHUNK_BYTES);
    if (!bytes?.length) return at;
    at += bytes.length;
    if (await new Promise((resolve) => process.stdout.write(bytes, resolve))) return at;
  }
}

function noLog(sheep: Sheep, rank: number): DoraError {
  return new DoraError(`${sheep.sig} has no log${rank ? ` for rank ${rank}` : ""}. It is ${sheep.state}.`);
}

export async function printLog(project: Workspace, sheep: Sheep, rank = 0): Promise<void> {
  const path = logOf(project, sheep, rank);
  if (!path || !fs.existsSync(path)) throw noLog(sheep, rank);
  await copyFrom(path, 0);
}

function startOfTail(path: string): number {
  const size = fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  const from = Math.max(0, size - CHUNK_BYTES);
  const lines = (readBytes(path, from, size - from)?.toString("latin1") ?? "").split("\n");
  return size - lines.slice(-TAIL_LINES - 1).join("\n").length;
}

/** Prints the end of the log, then what is added to it at each look. Gives the last sheep. */
export async function followLog(
  project: Workspace,
  first: Sheep,
  looks: AsyncIterable<Sheep>,
  rank = 0,
): Promise<Sheep> {
  let sheep = first;
  let path = logOf(project, sheep, rank);
  let offset = path ? startOfTail(path) : 0;
  for await (sheep of looks) {
    const current = logOf(project, sheep, rank);
    if (current !== path) [path, offset] = [current, 0];
    if (path) offset = await copyFrom(path, offset);
  }
  return sheep;
}

/** For `-t`: follows the log until the job ends. */
export async function tailLog(project: Workspace, sheep: Sheep, rank = 0): Promise<void> {
  if (!isActive(sheep) && !fs.existsSync(logOf(project, sheep, rank) ?? "")) throw noLog(sheep, rank);
  const signal = untilInterrupted();
  const last = await followLog(project, sheep, watchXp(project, sheep.sig, signal), rank);
  if (signal.reason === "SIGINT") process.exitCode = INTERRUPTED_STATUS;
  say(describeState(last, signal.aborted));
}

export function describeState({ sig, state, reason }: Sheep, leftRunning = false): string {
  const text = `${sig} is ${state}${reason ? ` (${reason})` : ""}.`;
  return leftRunning ? `${text} Its job was left alone; cancel it with: dora cancel ${sig}` : text;
}
