import fs from "node:fs";
import { execa, execaSync } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { DORA, test, until } from "../support/project.js";

const SHELLS = {
  bash: ["bash --norc", "source <(dora completion bash)"],
  zsh: ["zsh -f", "autoload -Uz compinit; compinit -u -D; source <(dora completion zsh)"],
  fish: ["fish --no-config", "set fish_autosuggestion_enabled 0; dora completion fish | source"],
};

describe.concurrent("the Tab key", () => {
  test.for(Object.keys(SHELLS))(
    "completes commands, grids, flags and signatures in %s",
    async (shell, { project, skip }) => {
      needs(
        { skip },
        [shell, "tmux"].find((name) => execaSync("which", [name], { reject: false }).failed),
      );
      await project.define().grid("deep/study", "launcher();").ok("run");
      const { sig } = await project.json("info");
      fs.mkdirSync(project.path("bin"));
      fs.symlinkSync(DORA, project.path("bin/dora"));
      const env = {
        ...project.env,
        HOME: project.root,
        PATH: `${project.path("bin")}:${project.env.PATH}`,
        LANG: "C.UTF-8",
      };
      const tmux = (...args) =>
        execa("tmux", ["-S", `${project.root}/tmux`, ...args], { cwd: project.folder, env, extendEnv: false });
      const shows = (text) =>
        until(async () => (await tmux("capture-pane", "-p")).stdout.includes(text), { timeout: 30_000 });
      const [start, setUp] = SHELLS[shell];
      await tmux("new-session", "-d", "-x", "200", ...start.split(" "));
      await tmux("send-keys", `${setUp}; printf 'rea%s\\n' dy`, "Enter");
      await shows("ready");
      const lines = {
        "dora gr": "dora grid",
        "dora grid de": "grid deep.study",
        "dora grid x --no_m": "--no_monitoring",
        "dora info -f ": `-f ${sig}`,
      };
      for (const [typed, completed] of Object.entries(lines)) {
        await tmux("send-keys", "C-u", typed, "Tab");
        expect(await shows(completed)).toBe(true);
      }
    },
  );
});
