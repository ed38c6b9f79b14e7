// What `dora doctor` says about the code that jobs would run.
import { count, shortList } from "../../base/text.js";
import type { Workspace } from "../../project/workspace.js";
import type { Finding } from "../../schedulers/scheduler.js";
import { inspectRepository } from "../../snapshot/git-save.js";
import { Mirror } from "../../snapshot/mirror.js";
import { workingTreeOf } from "../../snapshot/snapshot.js";

function snapshotText({ commit, changed }: { commit: string | undefined; changed: string[] }): string {
  const state = changed.length > 0 ? count(changed.length, "changed file") : "clean";
  return `${commit ? `commit ${commit.slice(0, 10)}` : "no commit yet"}, ${state}; jobs run from a snapshot`;
}

async function snapshotOf(project: Workspace): Promise<Finding[]> {
  const tree = await workingTreeOf(project);
  const text = `left out: ${shortList(tree.leftOut.map(({ path, why }) => `${path} (${why})`))}`;
  const note = { topic: "Git", text, fix: "Commit a file to include it, or have git ignore it.", harmless: true };
  return [{ topic: "Git", text: snapshotText(tree) }, ...(tree.leftOut.length > 0 ? [note] : [])];
}

export async function gitOf(project: Workspace): Promise<Finding[]> {
  const mirror = Mirror.around(project.folder);
  if (mirror) return [{ topic: "Code", text: snapshotText(mirror.readWhole()) }];
  if (project.settings.gitSave === "snapshot") return snapshotOf(project);
  const isOn = project.settings.gitSave === true;
  const repository = await inspectRepository(project).catch((error: unknown) =>
    isOn ? Promise.reject(error) : undefined,
  );
  if (!repository) return [{ topic: "Git", text: "no repository with a commit; gitSave is off" }];
  const { commit, dirty } = repository;
  const text = `commit ${commit.slice(0, 10)}, ${dirty.length ? `not committed: ${shortList(dirty)}` : "clean"}; gitSave is ${isOn ? "on" : "off"}`;
  return [
    {
      topic: "Git",
      text,
      fix: isOn && dirty.length > 0 ? "Commit or ignore those files before you submit." : undefined,
    },
  ];
}
