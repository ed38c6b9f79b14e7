// The table of a Python grid. Its explorer computes and formats the cells, for many rows at a time.

import { messageOf } from "../base/errors.js";
import { numericJson, parseList } from "../config/json.js";
import type { Metrics } from "../history/entry.js";
import type { Summary } from "../history/summary.js";
import type { Workspace } from "../project/workspace.js";
import type { WantedSheep } from "../reconcile/sheep.js";
import type { Leaf, MetaColumn, TableStyle } from "./columns.js";
import { jobForPython, xpForPython } from "./python-xp.js";
import { subjectOf } from "./xp.js";

export interface Layout {
  /** `key` is the dotted name of its value, and `id` that of its text. */
  leaves: (Pick<Leaf, "group" | "title" | "align" | "wrap" | "isCentered"> & { key: string; id: string })[];
  meta: MetaColumn[] | null;
  colors: string[];
  /** Whether the explorer has a `process_sheep`, and whether it has either that or a `process_history`. */
  readsSheeps: boolean;
  processes: boolean;
}

export interface CellsReply {
  layout: Layout;
  /** JSON with Python's NaN, of one object for each row. */
  values: string;
  rows: { texts: Record<string, string>; problem: string | null }[];
}

export interface RowRequest {
  sheep: WantedSheep;
  /** The summary and the entries are both trimmed. */
  summary: Summary;
  entries(): Metrics[];
}

/** A row's values by dotted name, with their texts. */
export class Cells extends Map<string, unknown> {
  constructor(
    values: object,
    readonly texts: Record<string, string>,
    readonly problem: string | undefined,
  ) {
    super(Object.entries(values));
  }
}

const stampOf = ({ sheep: { state, latest }, summary }: RowRequest): string =>
  `${summary.revision} ${state} ${latest?.attempt.job.name} ${latest?.report?.restarts}`;

export class PythonTable {
  private readonly known = new Map<string, { stamp: string; cells: Cells }>();

  constructor(
    private readonly project: Workspace,
    private layout: Layout,
    private readonly compute: (rows: object[]) => CellsReply,
  ) {}

  /** With no column of its own, a grid gets one for each metric. */
  get leaves(): Leaf[] | undefined {
    if (this.layout.leaves.length === 0) return undefined;
    return this.layout.leaves.map(({ key, id, ...look }) => ({
      ...look,
      value: (values) => values.get(key),
      text: (values) => (values instanceof Cells && values.texts[id]) || "",
    }));
  }

  get look(): TableStyle {
    return { meta: this.layout.meta ?? undefined, rowColors: this.layout.colors };
  }

  private describe({ sheep, summary: { epochs, isPushed }, entries }: RowRequest): object {
    const { project } = this;
    return {
      folder: sheep.folder.path,
      epochs,
      // Python reads the usual histories itself, which keeps 2.0 a float.
      history: epochs > 0 && !isPushed ? numericJson(entries()) : undefined,
      ...(this.layout.readsSheeps && {
        xp: xpForPython(project, subjectOf(sheep.xp)),
        job: jobForPython(project, sheep),
      }),
    };
  }

  /** Nothing if the explorer adds nothing to the usual table. It never throws, since jobs are running by now. */
  cellsOf(rows: readonly RowRequest[]): (Cells | undefined)[] {
    if (!this.layout.processes && this.layout.leaves.length === 0) return [];
    const stale = rows.filter((row) => this.known.get(row.sheep.sig)?.stamp !== stampOf(row));
    const keep = (row: RowRequest, cells: Cells): unknown =>
      this.known.set(row.sheep.sig, { stamp: stampOf(row), cells });
    try {
      const reply = stale.length > 0 ? this.compute(stale.map((row) => this.describe(row))) : undefined;
      this.layout = reply?.layout ?? this.layout;
      const values = parseList(reply?.values ?? "[]");
      for (const [at, row] of stale.entries()) {
        const { texts = {}, problem } = reply?.rows[at] ?? {};
        keep(row, new Cells(values[at] ?? {}, texts, problem ?? undefined));
      }
    } catch (error) {
      for (const row of stale) keep(row, new Cells({}, {}, messageOf(error)));
    }
    return rows.map(({ sheep }) => this.known.get(sheep.sig)?.cells);
  }
}
