import fs from "node:fs";
import { basename } from "node:path";
import { propertyOf } from "../base/collections.js";
import { unlessDamaged } from "../base/files.js";
import { packageFile } from "../base/package-files.js";
import { importUserModule } from "../base/user-code.js";
import { parsePlain } from "../config/json.js";
import type { Program } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";
import { FileLink } from "./link.js";
import { FileLogger } from "./logger.js";
import type { Stopping } from "./stopping.js";
import { createXp, type XpOf } from "./xp.js";

/** The XP as a `main` gets it. Only rank 0 writes. */
export function jobXp(folder: XpFolder, configPath: string, rank: number, stopping: Stopping): XpOf<unknown> {
  const beforeWriting = rank === 0 ? () => {} : undefined;
  const link = new FileLink(folder.historyPath, beforeWriting);
  // During a side run, the XP's record has the arguments of the run that completed it.
  const spec = folder.attempt(Number.parseInt(basename(configPath), 10)).spec.readIfWhole();
  const fields = {
    sig: folder.sig,
    folder: folder.path,
    argv: spec?.argv ?? unlessDamaged(() => folder.readRecord())?.argv ?? [],
    cfg: parsePlain(fs.readFileSync(configPath, "utf8")),
    link,
    logger: new FileLogger(folder, link, beforeWriting, { isJob: true }),
  };
  return createXp(fields, stopping);
}

export async function callMain(program: Extract<Program, { main: string }>, xp: XpOf<unknown>): Promise<void> {
  const { main: file, exported = "default", seeding } = program;
  try {
    const main = (await importUserModule(file, { cached: true }))[exported];
    const declaration = exported === "default" ? "default function main" : `function ${exported}`;
    if (typeof main !== "function") throw `${file} must export its function: export ${declaration}(xp) { … }`;
    if (seeding) {
      const exports = await importUserModule(seeding, { cached: true });
      // `seeding` is set only for a project file whose `seed` was found to be a function.
      await ((exports.default ?? exports) as { seed(seed: unknown): unknown }).seed(propertyOf(xp.cfg, "seed"));
    }
    await main(xp);
  } catch (error) {
    throw withoutOwnFrames(error);
  }
}

/** The frames of the loader and of this package say nothing about a failure. */
export function withoutOwnFrames(error: unknown): unknown {
  if (!(error instanceof Error) || !error.stack) return error;
  const isOwn = (line: string): boolean =>
    /^\s+at /.test(line) && (line.includes(packageFile("dist")) || /[/]jiti[/]|node:/.test(line));
  error.stack = error.stack
    .split("\n")
    .filter((line) => !isOwn(line))
    .join("\n");
  return error;
}
