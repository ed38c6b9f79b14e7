// The signs on this machine of each batch system.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { findOnPath } from "../environment.js";
import type { BatchName } from "./names.js";

export function ifReadable(path: string): string | undefined {
  try {
    return fs.readFileSync(path, "utf8").trim();
  } catch {
    return undefined;
  }
}

export function gridEngineSetting(file: string): string | undefined {
  const { SGE_ROOT, SGE_CELL } = process.env;
  return ifReadable(join(SGE_ROOT || "/var/lib/gridengine", SGE_CELL || "default", "common", file));
}

export const pbsServer = (): string | undefined =>
  process.env.PBS_SERVER ||
  /^PBS_SERVER=(\S+)/m.exec(ifReadable(process.env.PBS_CONF_FILE || "/etc/pbs.conf") ?? "")?.[1];

export const torqueServer = (): string | undefined =>
  process.env.PBS_DEFAULT || ifReadable("/var/spool/torque/server_name");

/** Three systems install a qsub. This tells whose comes first on the PATH, with no call to a server. */
function ownerOfQsub(): BatchName | undefined {
  const qsub = findOnPath("qsub");
  if (!qsub) return undefined;
  if (fs.existsSync(join(dirname(qsub), "qconf"))) return gridEngineSetting("act_qmaster") === "" ? undefined : "sge";
  const { stdout, stderr } = spawnSync(qsub, ["--version"], { encoding: "utf8", input: "", timeout: 30_000 });
  if (/pbs_version/.test(stdout + stderr)) return "pbs";
  if (/^version: *\d/im.test(stdout + stderr)) return "torque";
  if (/^(SGE|UGE|AGE|OGS|GE)\b/m.test(stdout + stderr)) return "sge";
  return pbsServer() ? "pbs" : torqueServer() ? "torque" : undefined;
}

export function onPath(command: string): string | undefined {
  const path = findOnPath(command);
  return path && `${path} is on the PATH`;
}

export const byQsub = (name: BatchName, title: string) => (): string | undefined =>
  ownerOfQsub() === name ? `${onPath("qsub")}, and is ${title}'s` : undefined;
