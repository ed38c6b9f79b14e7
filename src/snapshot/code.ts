import type { Spec } from "../store/attempts.js";

/** Where the jobs of one submission run from. */
export interface Code {
  /** The project's folder, or its counterpart in a clone. */
  folder: string;
  /** The project's folder in the user's own tree, if the project was loaded from a clone. */
  projectFolder?: string | undefined;
  commit?: string | undefined;
  /** Names the files, if they are not just those of the commit. */
  snapshot?: string | undefined;
  clone?: Spec["clone"];
  /** Points the program's paths at this code. Of a command, only the first `ownWords` are the project's. */
  relocate(program: Spec["program"], ownWords: number): Spec["program"];
}
