// What must hold once nothing runs any more.
import fs from "node:fs";
import type { Story } from "./story.js";

export const SECRET = "hf_0123456789abcdef";

const recordOf = ({ project }: Story, grid: string) =>
  JSON.parse(project.read(`outputs/.dora/searches/${grid}/search.json`));

const trialsOf = (story: Story, grid: string) => recordOf(story, grid).trials.filter(({ isOut }) => !isOut);

/** The job's own last word, from the XP's latest attempt. */
function reportOf({ project }: Story, sig: string) {
  const folder = project.path(`outputs/xps/${sig}/.dora/attempts`);
  const numbers = fs.existsSync(folder) ? fs.readdirSync(folder).map((name) => Number.parseInt(name, 10)) : [];
  const path = `${folder}/${Math.max(...numbers)}.report.json`;
  return fs.existsSync(path) ? JSON.parse(project.read(path)) : {};
}

function checkBest(story: Story, grid: string, { best }): void {
  const lossOf = (sig: string): number => {
    const lines = story.project.read(`outputs/xps/${sig}/.dora/history.jsonl`).split("\n").filter(Boolean);
    return Math.min(...lines.map((line) => JSON.parse(line).loss));
  };
  const scored = trialsOf(story, grid).filter(({ sig }) => {
    const { state, stoppedAt } = reportOf(story, sig);
    return state === "completed" || stoppedAt !== undefined;
  });
  const least = Math.min(...scored.map(({ sig }) => lossOf(sig)));
  const named = best?.value ?? Number.POSITIVE_INFINITY;
  story.judge.expect(named === least, `the best trial is wrong: ${named} in grid ${grid}, and not ${least}`);
}

function checkSearch(story: Story, grid: string, search, attention): void {
  const { judge, excuses, drawn } = story;
  const { state, reason, inFlight, done } = search;
  const trials = trialsOf(story, grid);
  const ended = trials.filter(({ sig }) => reportOf(story, sig).state === "completed");
  judge.expect(inFlight === 0 && done >= ended.length, `status has false counts: ${JSON.stringify(search)}`);
  checkBest(story, grid, search);
  const { maxFailures } = drawn.grid.resources;
  if (drawn.isBroken && maxFailures && story.commands.length === 1 && judge.starts.every(({ code }) => code === 0))
    judge.expect(trials.length < maxFailures + 2 * drawn.grid.search.parallel, `maxFailures did not halt: ${grid}`);
  if (state === "over") return;
  const isTold = attention.some((item) => item.kind === "search" && item.grid === grid);
  judge.expect(isTold && reason, `a search stopped in silence: ${grid}, after ${[...excuses]}`);
  // A suggestion has met an XP that another order ran under other defaults.
  const hasMetDrift =
    reason?.includes("The defaults changed") && new Set(judge.starts.map(({ size }) => size)).size > 1;
  judge.expect(state === "halted" || excuses.size > 0 || hasMetDrift, `a search stopped short: ${grid}, ${reason}`);
}

function checkSecrets({ project, judge, commands }: Story): void {
  const folder = project.path("outputs");
  for (const name of fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true }) : []) {
    const stat = name.includes("clones") ? undefined : fs.lstatSync(`${folder}/${name}`);
    const isOpen = stat?.isFile() && stat.mode & 0o044;
    judge.expect(!isOpen || !project.read(`${folder}/${name}`).includes(SECRET), `a secret is readable: ${name}`);
  }
  for (const { printed } of commands) {
    judge.expect(!printed.all.includes(SECRET), "a secret was shown");
    judge.expect(!/internal error|never settles/.test(printed.stderr), `a command crashed: ${printed.stderr}`);
  }
}

export async function checkAtRest(story: Story): Promise<void> {
  const { world, project, judge } = story;
  await world.rest();
  const { grids, attention } = await project.json("status");
  story.note(`at rest: ${JSON.stringify({ grids, attention })}`);
  for (const { name, searches } of grids) for (const search of searches) checkSearch(story, name, search, attention);
  judge.expect(!JSON.stringify(attention).includes("stalled"), "a suspended job read stalled");
  checkSecrets(story);
  for (const { printed } of story.commands) {
    // A watcher has drawn a table while jobs were queued, and draws another as it ends.
    const hasWatched = printed.stdout.split(/^Grid /m).length > 2;
    judge.expect(!hasWatched || !/^dora: .*cannot be reached/ms.test(printed.stderr), "an outage ended a watcher");
  }
}

/** Whatever has happened, one command must bring the grid to its end. */
export async function checkMended(story: Story): Promise<void> {
  const { project, judge } = story;
  const answer = await story.mend();
  // Trials fail at random, so the search may have halted again, which makes the command fail.
  const { exitCode, stdout, stderr } = await project.dora(`grid --json ${story.name} --dry_run`);
  judge.expect(exitCode === 0 || stderr.includes("The search has halted"), `a dry run failed: ${stderr}`);
  const { xps, searches = [], submitted } = JSON.parse(stdout);
  story.note(`mended: ${JSON.stringify({ searches, submitted, xps: xps.map((xp) => [xp.sig, xp.state, xp.reason]) })}`);
  judge.expect(answer === "accepted", `the mending command failed: ${answer}`);
  judge.expect(submitted.length === 0, `a watcher left work undone: ${submitted.length} XPs`);
  for (const search of searches) {
    judge.expect(search.state !== "running", "a watcher left its search running");
    checkBest(story, story.name, search);
  }
}
