import { DoraError } from "../base/errors.js";
import { camelCase } from "../base/text.js";
import { objectSource } from "../config/object-source.js";
import type { ConfigSource } from "../config/source.js";
import { type Dict, isPlainObject, toValue } from "../config/value.js";
import type { Settings } from "./settings.js";

/** Opens `settings.config`, whatever its kind, and completes the settings from it. Paths are relative to `folder`. */
export async function openConfig(
  settings: Settings,
  folder: string,
): Promise<{ source: ConfigSource; settings: Settings }> {
  const { config } = settings;
  if (isPlainObject(config)) return { settings, source: objectSource(toValue(config, "config") as Dict) };
  if (typeof config === "string") return (await import("./yaml-project.js")).openYamlProject(config, settings, folder);
  const { CommanderSource, isCommand } = await import("../config/commander-source.js");
  if (!isCommand(config)) throw new DoraError("`config` must be a plain object, a commander Command or a path.");
  // Commander's keys are camelCase, and people exclude by the flag's name.
  const exclude = settings.exclude?.flatMap((pattern) => [
    pattern,
    camelCase(pattern.replace(/^--/, "")).replace(/[_-]\*/g, "[A-Z]*"),
  ]);
  return { settings: { ...settings, exclude: exclude ?? [] }, source: new CommanderSource(config) };
}
