import { spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { bestEffort } from "../../base/files.js";
import { identify, TREE_VARIABLE } from "../../base/processes.js";
import { holdLifeline } from "./lifeline.js";
import { type Launch, type Running, type Spool, type Ticket, treeToken } from "./spool.js";

/** Starts a job's process. If that cannot be done, it gives nothing and says why in the job's log. */
export function startProcess(spool: Spool, ticket: Ticket, launch: Launch, devices: string[]): Running | undefined {
  const [file = "", ...args] = launch.command;
  const logPath = join(launch.logFolder, `${ticket.index}.log`);
  const env = {
    ...launch.env,
    ...(launch.devices.length > 0 && { CUDA_VISIBLE_DEVICES: devices.join(",") }),
    [TREE_VARIABLE]: treeToken(ticket),
    DORA_JOB_ID: ticket.id,
  };
  const lifeline = holdLifeline(spool.lifelinePath(ticket));
  let pid: number | undefined;
  bestEffort(() => {
    const log = fs.openSync(logPath, "a");
    const child = spawn(file, [...args, String(ticket.index)], {
      cwd: launch.cwd,
      detached: true,
      env,
      // Scripts number their own descriptors from 3, and a `setup` line must not close the lifeline.
      stdio: ["ignore", log, log, ...(lifeline ? [...Array<"ignore">(10).fill("ignore"), lifeline.descriptor] : [])],
    });
    child.on("error", (error) => bestEffort(() => fs.appendFileSync(logPath, `${error.message}\n`)));
    fs.closeSync(log);
    pid = child.pid;
  });
  lifeline?.close();
  return pid === undefined ? undefined : { leader: identify(pid), devices, mount: lifeline?.mount };
}
