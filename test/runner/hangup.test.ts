import { execa } from "execa";
import { expect } from "vitest";
import { DORA, isAlive, test, until } from "../support/project.js";

/** Types a line into an interactive bash, and closes its terminal once the program has started. */
const TERMINAL = `
import os, pty, select, sys
pid, terminal = pty.fork()
if pid == 0:
    os.execvp("bash", ["bash", "--norc", "-i"])
os.write(terminal, sys.argv[1].encode() + b"\\n")
while not (os.path.exists("starts.jsonl") and os.path.getsize("starts.jsonl")):
    if select.select([terminal], [], [], 0.05)[0]:
        os.read(terminal, 4096)
os.close(terminal)
os.waitpid(pid, 0)
`;

async function closeTerminalOn(project, line) {
  const env = { ...project.define().env, NODE: process.execPath, DORA, HISTFILE: "/dev/null" };
  await execa("python3", ["-c", TERMINAL, line], { cwd: project.folder, env, extendEnv: false });
  return project.starts()[0];
}

test.concurrent("nohup dora run outlives its terminal", async ({ project }) => {
  const { sig } = await closeTerminalOn(project, 'nohup "$NODE" "$DORA" run wait=true &');
  expect((await project.json(`info -f ${sig}`)).state).toBe("running");
  await project.write("go").reaches(sig, "completed");
});

test.concurrent("and so does the job of nohup dora launch --attach", async ({ project }) => {
  const { sig } = await closeTerminalOn(project, 'nohup "$NODE" "$DORA" launch --attach wait=true &');
  await project.write("go");
  await until(() => /completed|cancelled/.test(project.read("nohup.out")));
  expect((await project.json(`info -f ${sig}`)).state).toBe("completed");
});

test.concurrent("a plain dora run ends with its terminal, and reports", async ({ project }) => {
  const { sig, pid } = await closeTerminalOn(project, '"$NODE" "$DORA" run wait=true');
  await project.reaches(sig, "cancelled");
  await until(() => !isAlive(pid));
});
