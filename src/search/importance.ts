import type { Observation } from "./samplers/observation.js";
import type { Space } from "./space.js";

/** Which keys mattered, as shares that sum to 1. Empty while there are too few observations to tell. */
export function importanceOf(_space: Space, _observations: readonly Observation[]): Record<string, number> {
  return {};
}
