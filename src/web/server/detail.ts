import fs from "node:fs";
import { stripVTControlCharacters } from "node:util";
import { readBytes } from "../../base/files.js";
import { strictJson } from "../../config/json.js";
import { leaves } from "../../config/value.js";
import { storedConfig } from "../../project/older-records.js";
import type { Workspace } from "../../project/workspace.js";
import type { StoredXp } from "../../results/stored-xp.js";
import type { Artifact } from "../../store/artifacts.js";
import { logOf } from "../../view/xp.js";
import type { ConfigLine, Detail } from "../protocol.js";
import { reasonIn } from "../sheet.js";
import { isServable } from "./confine.js";
import type { LiveXp } from "./live-xp.js";

const TAIL_LINES = 200;

function configOf(project: Workspace, { record }: StoredXp): ConfigLine[] {
  const delta = project.scheme.parse(record.delta).map((change) => ({ ...change, key: change.path.join(".") }));
  const values = delta.filter(({ kind }) => kind === "value");
  const lines = Array.from(leaves(storedConfig(record) ?? new Map()), ([path, value]): ConfigLine => {
    const key = path.join(".");
    const isChanged = values.some((change) => `${key}.`.startsWith(`${change.key}.`));
    return { key, text: strictJson(value), change: isChanged ? "value" : undefined };
  });
  // A group's choice and a deleted key are in the delta, but not in the config.
  const others = delta.filter(({ key, kind }) => kind !== "value" || !lines.some((line) => line.key === key));
  const textOf = ({ kind, value }: (typeof delta)[number]): string => (kind === "deleted" ? "" : strictJson(value));
  return [...others.map((change) => ({ key: change.key, text: textOf(change), change: change.kind })), ...lines];
}

function tailOf(project: Workspace, { sheep }: StoredXp, limit: number): Detail["log"] {
  const path = logOf(project, sheep);
  if (!path || !fs.existsSync(path)) return { text: "", note: "There is no log yet." };
  if (!isServable(project.store, path))
    return { text: "", note: "The log leads outside the project's dir, so it is not shown." };
  const bytes = readBytes(path, -limit) ?? Buffer.alloc(0);
  const lines = project.secrets.conceal(stripVTControlCharacters(bytes.toString())).trimEnd().split("\n");
  if (bytes.length === limit && lines.length > 1) lines.shift();
  // A progress bar redraws its line, and only its last state is of use.
  const shown = lines.slice(-TAIL_LINES).map((line) => line.split("\r").findLast(Boolean) ?? "");
  return { text: shown.join("\n"), note: bytes.length === 0 ? "The log is empty." : undefined };
}

export const imagesOf = (project: Workspace, xp: LiveXp): Artifact[] =>
  xp.artifacts().filter(({ type, path }) => type === "image" && isServable(project.store, path));

/** What an XP's own page shows. `sourceOf` gives the address of an image. */
export function detailOf(
  project: Workspace,
  xp: LiveXp,
  { logBytes, sourceOf }: { logBytes: number; sourceOf(image: Artifact): string | undefined },
): Detail {
  xp.forgetArtifacts();
  const images = new Set(imagesOf(project, xp));
  return {
    sig: xp.sig,
    name: xp.name,
    state: xp.sheep.state,
    reason: reasonIn(xp),
    folder: xp.folder,
    task: xp.details.task,
    parents: [...(xp.record.parents ?? [])],
    tags: Object.entries(xp.details.tags ?? {}),
    config: configOf(project, xp),
    metrics: xp.names("metric").map((name) => [name, xp.get(name)]),
    attempts: xp.attempts(),
    log: tailOf(project, xp, logBytes),
    artifacts: xp.artifacts().map((artifact) => {
      const { name, type } = artifact;
      return { name, type, source: images.has(artifact) ? sourceOf(artifact) : undefined };
    }),
  };
}
