// What may befall a story's jobs and files. Each gives some text for the story's log, if it has any.
import fs from "node:fs";
import type { Story } from "./story.js";

/** Longer than a lock outlasts its heartbeat, and than the stories' `stallMinutes`. */
const SUSPENSION_MS = 45_000;

const pick = ({ world }: Story, items) => items[world.random(items.length || 1)];

function runningJob(story: Story) {
  const running = story.world.cluster.queued.filter(({ state }) => state === "running");
  return pick(story, running);
}

function lockHolder({ project, world }: Story) {
  const folder = project.path("outputs/.dora/lock");
  const [turn, released] = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  return turn && !released && world.processes.get(Number(/"pid": ?(\d+)/.exec(project.read(`${folder}/${turn}`))?.[1]));
}

/** After such a mishap a search may stop short, as long as it says why. */
const excused = (excuse: string, deed: (story: Story) => void) => (story: Story) => {
  story.excuses.add(excuse);
  deed(story);
};

export const MISHAPS = {
  async cancel(story: Story) {
    const { project, world } = story;
    const { logFolder, resources } = pick(story, world.cluster.queued)?.submission ?? {};
    const { sig } = (logFolder && pick(story, JSON.parse(project.read(`${logFolder}/batch.json`)).members)) ?? {};
    // A packed program can end well before its runner sees the mark. The XP is cancelled all the same.
    if (sig && resources.pack) story.judge.mayRepeat.add(sig);
    if (world.cluster.isDown) story.excuses.add("a cancel during an outage");
    return sig && (await project.dora(`cancel ${sig}`, { env: { SHELL_NAME: "other" } })).stderr;
  },
  scancel: excused("scancel", (story) => {
    const job = runningJob(story);
    if (job) story.world.cluster.stop(job);
  }),
  preempt(story: Story) {
    const { runner } = runningJob(story) ?? {};
    if (runner?.self.listenerCount("SIGUSR2")) runner.kill("SIGUSR2");
  },
  "kill job": excused("a killed job", (story) => runningJob(story)?.runner.kill("SIGKILL")),
  "kill watcher": excused("a killed watcher", ({ commands }) => {
    for (const command of commands) command.kill("SIGKILL");
  }),
  "suspend job"(story: Story) {
    const job = runningJob(story);
    for (const process of story.world.processes.values())
      if (job && process.options.job === job) process.pause(SUSPENSION_MS);
  },
  async "suspend lock holder"(story: Story) {
    const { world } = story;
    const holder = await world.until(() => lockHolder(story), 5000).catch(() => undefined);
    await world.pass(world.random(100));
    holder?.pause(SUSPENSION_MS);
    return holder?.options.host;
  },
  purge({ project, judge }: Story) {
    for (const { sig } of judge.starts.filter(({ job }) => job.state === "completed")) {
      fs.rmSync(project.path(`outputs/xps/${sig}/model.pt`), { force: true });
      judge.mayRepeat.add(sig);
    }
  },
  async gc({ project, judge }: Story) {
    const { stderr } = await project.dora("gc --delete -y");
    for (const { sig } of judge.starts) if (stderr.includes(sig)) judge.mayRepeat.add(sig);
    return stderr;
  },
  "submit limit": excused("a submit limit", ({ world }) => {
    world.cluster.limit = 2;
  }),
  "nodes may not submit": excused("nodes that may not submit", ({ world }) => {
    world.cluster.takesJobsFromNodes = false;
  }),
};
