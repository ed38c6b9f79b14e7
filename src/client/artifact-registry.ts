import { DoraError } from "../base/errors.js";

/** How values of one type get to a file and back. Saving is done when `save` returns. */
export interface ArtifactType<T = unknown> {
  save(value: T, path: string): void;
  load(path: string): T;
}

export const BUILT_IN_TYPES = ["json", "text", "bytes", "image", "npy", "v8", "pickle", "torch", "checkpoint"];

// Shared with any second copy of the package that a project has in its node_modules.
const globals = globalThis as { [key: symbol]: Map<string, ArtifactType> | undefined };
const KEY = Symbol.for("dora-xp.artifact-types");
globals[KEY] ??= new Map();
export const registeredTypes: Map<string, ArtifactType> = globals[KEY];

/** Adds a type for artifacts and checkpoints. No code is stored, so whoever loads them registers it too. */
export function registerArtifactType<T>(name: string, type: ArtifactType<T>): void {
  if (BUILT_IN_TYPES.includes(name)) throw new DoraError(`The artifact type "${name}" is built in. Take another name.`);
  if (typeof type?.save !== "function" || typeof type.load !== "function")
    throw new DoraError("registerArtifactType takes a name and { save(value, path), load(path) }.");
  registeredTypes.set(name, type);
}
