import { useCallback, useMemo, useState } from "preact/hooks";
import type { Sheet } from "../../protocol.js";
import type { Source } from "../data/source.js";
import { sceneOf, selectionOf } from "../model/scene.js";
import { Card, Empty } from "../parts.js";
import { CurvesCard } from "../plots/curves-card.js";
import { Parallel } from "../plots/parallel.js";
import { SearchCard } from "../plots/search-card.js";
import type { Linked } from "./linked.js";
import { StatusCard } from "./status-card.js";
import { TableCard } from "./table.js";
import { Brushes, ColorChoice, ColumnsMenu, Filter } from "./toolbar.js";

type Props = { source: Source; sheet: Sheet } & Pick<Linked, "view" | "update" | "theme">;

export function Overview({ source, sheet, view, update, theme }: Props) {
  const scene = useMemo(() => sceneOf(sheet, view), [sheet, view.columns, view.color, view.scales]);
  const selection = useMemo(() => selectionOf(scene, view.brushes), [scene, view.brushes]);
  const [hovered, setHovered] = useState<readonly number[]>([]);
  const point = useCallback(
    (rows: readonly number[]) => setHovered((old) => (old.join() === rows.join() ? old : rows)),
    [],
  );
  const pointed = useMemo(() => hovered.filter((row) => selection.includes(row)), [hovered, selection]);
  const linked = { scene, selection, pointed, point, view, update, theme };
  const tools = (
    <>
      <Brushes {...linked} />
      <ColorChoice sheet={sheet} {...linked} />
      <ColumnsMenu sheet={sheet} {...linked} />
    </>
  );
  // It stays behind an XP's page, so that coming back finds the table where it was.
  return (
    <main class="overview" hidden={!!view.xp}>
      <div class="summaries">
        <StatusCard source={source} view={view} />
        <SearchCard searches={sheet.searches} view={view} update={update} />
      </div>
      <Filter sheet={sheet} {...linked} />
      <Card title="Parameters and metrics" name="parallel" tools={tools}>
        {scene.rows.length === 0 ? (
          <Empty title="No XP passes the filter" />
        ) : scene.axes.length === 0 ? (
          <Empty title="Nothing to compare yet">
            Parameters that vary and metrics get an axis each. Choose others under Columns.
          </Empty>
        ) : (
          <Parallel {...linked} />
        )}
      </Card>
      <CurvesCard source={source} metrics={sheet.metrics} {...linked} />
      <TableCard {...linked} />
    </main>
  );
}
