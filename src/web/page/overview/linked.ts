import type { Theme } from "../hooks.js";
import type { Scene } from "../model/scene.js";
import type { Update, View } from "../model/view.js";

/** What links the plots and the table. */
export interface Linked {
  scene: Scene;
  /** The rows that pass the filter and every brush. */
  selection: readonly number[];
  /** The rows under the pointer or the focus. */
  pointed: readonly number[];
  point(rows: readonly number[]): void;
  view: View;
  update: Update;
  theme: Theme;
}
