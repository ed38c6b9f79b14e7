import { DoraError } from "../base/errors.js";
import { camelCase } from "../base/text.js";
import { objectSource, openSource } from "../config/object-source.js";
import type { ConfigSource } from "../config/source.js";
import { isPlainObject, toDict } from "../config/value.js";
import { isSchema, type Settings } from "./settings.js";

export interface OpenedConfig {
  source: ConfigSource;
  settings: Settings;
}

/** Opens `settings.config`, whatever its kind, and completes the settings from it. Paths are relative to `folder`. */
export async function openConfig(settings: Settings, folder: string): Promise<OpenedConfig> {
  const { config } = settings;
  if (config === undefined) return { settings, source: openSource() };
  if (isSchema(config)) {
    const source = new (await import("../config/schema/source.js")).SchemaSource(config);
    return { source, settings: { ...settings, exclude: [...(settings.exclude ?? []), ...source.excluded] } };
  }
  if (isPlainObject(config)) return { settings, source: objectSource(toDict(config, "config")) };
  if (typeof config === "string") return (await import("./yaml-project.js")).openYamlProject(config, settings, folder);
  const { CommanderSource, isCommand } = await import("../config/commander-source.js");
  if (!isCommand(config))
    throw new DoraError("`config` must be a plain object, a Standard Schema, a commander Command or a path.");
  // Commander's keys are camelCase, and people exclude by the flag's name.
  const exclude = settings.exclude?.flatMap((pattern) => [
    pattern,
    camelCase(pattern.replace(/^--/, "")).replace(/[_-]\*/g, "[A-Z]*"),
  ]);
  return { settings: { ...settings, exclude: exclude ?? [] }, source: new CommanderSource(config) };
}

export async function openTasks(
  { tasks = {}, resolvers = {} }: Settings,
  folder: string,
): Promise<Map<string, OpenedConfig>> {
  const opened = new Map<string, OpenedConfig>();
  for (const [name, task] of Object.entries(tasks)) {
    try {
      opened.set(name, await openConfig({ ...task, resolvers }, folder));
    } catch (error) {
      if (error instanceof DoraError) error.message = `tasks.${name}: ${error.message}`;
      throw error;
    }
  }
  return opened;
}
