import { execa, execaSync } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { DORA, test, until } from "../support/project.js";

/** Runs a command in a terminal of its own tmux server. */
async function inTerminal(context, project, args, { columns, rows, env = {} }) {
  needs(context, execaSync("tmux", ["-V"], { reject: false }).failed && "tmux is not installed");
  const options = { cwd: project.folder, env: { ...project.env, LANG: "C.UTF-8", ...env }, extendEnv: false };
  const tmux = async (...words) =>
    (await execa("tmux", ["-S", `${project.root}/tmux`, "-f", "/dev/null", ...words], options)).stdout;
  const script = `trap : INT; "$@"; echo "status $?"; read _`;
  const size = ["-x", String(columns), "-y", String(rows)];
  await tmux("new-session", "-d", ...size, "sh", "-c", script, "sh", process.execPath, DORA, ...args.split(" "));
  project.beforeRemoval.push(() => tmux("kill-server"));
  /** Everything printed, with what scrolled away, and with wrapped lines joined. */
  const text = (...flags) => tmux("capture-pane", "-p", "-J", "-S", "-", ...flags).then((all) => all.trimEnd());
  const shows = (pattern) => until(() => text().then((all) => pattern.test(all) && all));
  return { tmux, text, shows };
}

describe.concurrent("on a terminal", () => {
  test("it redraws in place, in colour, and ends with the last job whatever -i is", async ({ project, skip }) => {
    project.define("local: { jobs: 1 }").grid("g", "launcher({ seed: 1 }); launcher({ seed: 2, wait: true });");
    const live = await inTerminal({ skip }, project, "grid g", { columns: 100, rows: 20 });
    expect(await live.shows(/█+░+ 1\/2 done: 1 running, 1 completed/)).not.toContain("pending");
    expect(await live.text("-e")).toContain("\u001b[32mcompleted");
    const slow = project.dora("grid g -i 600");
    await new Promise((resolve) => slow.stdout.once("data", resolve));
    project.write("go");
    const end = await live.shows(/status 0/);
    expect(end).toMatch(
      /^Submitted 2 XPs.\nGrid g\n#.*\n0 .*completed.*\n1 .*completed.*\n█+ 2\/2 done.*\nIn all: .*\nstatus 0$/,
    );
    expect((await slow).stdout).toContain("2/2 done");
  });

  test("it shows trends, the best row, times and silences, and a pipe shows none", async ({ project, skip }) => {
    const body = `const rival = launcher.stopEarly({ maximize: "acc", minEpochs: 50 });
      rival({}); rival({ seed: 1 }); rival({ seed: 2 });`;
    const script = `cat "./$1.jsonl" >>"$DORA_HISTORY"; [ "$1" != --seed=2 ] || until [ -e go ]; do sleep 0.2; done`;
    const lines = (...curve) => curve.map((acc) => `{"loss": 1, "acc": ${acc}}\n`).join("");
    project
      .write("--seed=0.jsonl", lines(0, 1, 7))
      .write("--seed=1.jsonl", lines(9, 2, "NaN"))
      .write("--seed=2.jsonl", lines(3, 3))
      .write("job.sh", script)
      .write("dora.config.js", `export default { config: { seed: 0 }, command: ["sh", "job.sh"], local: { jobs: 3 } };`)
      .grid("g", body);
    const live = await inTerminal({ skip }, project, "grid g", { columns: 110, rows: 20 });
    const screen = await live.shows(/^(?=.*▄▄)(?=.*▁▂█)(?=.*█▁!).*1 running, 2 completed/s);
    expect(screen).toMatch(/^0 +★ \(the defaults\) +completed .* \d+ s +▁▂█ /m);
    expect(screen).toMatch(/epoch +time +acc +\|/);
    expect(screen).not.toContain("quiet");

    project.write("later.cjs", "const { now } = Date; Date.now = () => now() + 150 * 60_000;");
    const later = [process.execPath, "--require", project.path("later.cjs"), DORA, "grid", "g", "--dry_run"];
    await live.tmux("new-window", "sh", "-c", '"$@"; "$@" | cat; echo over; read _', "sh", ...later);
    const [, onScreen, inPipe] = (await live.shows(/^over/m)).split("Grid g");
    expect(onScreen).toMatch(/running \(quiet for 2 h\) .* 2 h +▄▄/);
    expect(inPipe).toMatch(/job +epoch +\|.*\n0 +completed/);
    expect(inPipe).not.toMatch(/quiet|★|▁/);
    await live.tmux("kill-window");
    project.write("go");
    await live.shows(/status 0/);
  });

  test("it fits a small screen, honours NO_COLOR, and leaves the jobs at Ctrl-C", async ({ project, skip }) => {
    const body =
      'for (let seed = 0; seed < 30; seed++) launcher({ seed, wait: true, "+note": "日本語".repeat(9) + seed });';
    project.define("local: { jobs: 1 }").grid("g", body);
    const live = await inTerminal({ skip }, project, "grid g", { columns: 60, rows: 12, env: { NO_COLOR: "1" } });
    const lines = (await live.shows(/running .* 0.0500/)).split("\n").slice(1);
    expect(lines.length).toBeLessThan(12);
    for (const line of lines) expect(line.replace(/[日本語]/g, "..").length).toBeLessThanOrEqual(60);
    expect(lines.at(-2)).toMatch(/\d+ more rows/);
    expect(await live.text("-e")).not.toContain("\u001b[");

    await live.tmux("resize-window", "-x", "120", "-y", "40");
    await live.shows(/^29 +seed=29/m);
    await live.tmux("send-keys", "C-c");
    expect(await live.shows(/status 130/)).toContain("The jobs keep running");
    expect((await project.states("g")).slice(0, 2)).toEqual(["running", "pending"]);
  });
});
