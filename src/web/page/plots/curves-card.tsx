import { useMemo } from "preact/hooks";
import type { Curves } from "../../protocol.js";
import type { Source } from "../data/source.js";
import { useFeed } from "../hooks.js";
import { linesOf } from "../model/lines.js";
import { varyingSettings } from "../model/scene.js";
import type { Linked } from "../overview/linked.js";
import { Card, Choice, Empty } from "../parts.js";
import { CurveChart } from "./curve-chart.js";

/** A selection up to this size has its curves fetched again with more points, once the brush is at rest. */
const FEW = 100;
const REST_MS = 250;

function useCurves(
  source: Source,
  metric: string | undefined,
  sigs: string[],
  isAlone: boolean,
): { curves?: Curves | undefined; error?: string | undefined } {
  const all = useFeed(source, isAlone ? undefined : metric, () => source.curves(metric ?? "", []));
  const isCoarse =
    all.isCurrent && !!all.value && all.value.stride > 1 && 2 * sigs.length <= Object.keys(all.value.bySig).length;
  const wantsMore = metric !== undefined && (isAlone || isCoarse) && sigs.length > 0 && sigs.length <= FEW;
  const few = useFeed(
    source,
    wantsMore ? `${sigs} ${metric}` : undefined,
    () => source.curves(metric ?? "", sigs),
    isAlone ? 0 : REST_MS,
  );
  return { curves: [few, all].find((feed) => feed.isCurrent)?.value, error: (isAlone ? few : all).error };
}

interface Props extends Linked {
  source: Source;
  metrics: readonly string[];
  /** On the page of one XP. */
  isAlone?: boolean;
}

export function CurvesCard({ source, metrics, isAlone = false, ...linked }: Props) {
  const { scene, selection, view, update } = linked;
  const metric = metrics.find((name) => name === view.metric) ?? metrics[0];
  const sigs = useMemo(() => selection.flatMap((row) => scene.xps[row]?.sig ?? []), [scene, selection]);
  const { curves, error } = useCurves(source, metric, sigs, isAlone);
  const settings = useMemo(() => {
    const isSeed = (name: string): number => Number(/seed/i.test(name));
    return isAlone
      ? []
      : varyingSettings(scene)
          .map(({ name }) => name)
          .sort((a, b) => isSeed(b) - isSeed(a));
  }, [scene]);
  const over = settings.find((name) => name === view.over);
  const linesAt = useMemo(() => curves && linesOf(scene, curves, over), [scene, curves, over]);
  const lines = useMemo(() => linesAt?.(selection) ?? [], [linesAt, selection]);
  const hasPositive = lines.some((line) => line.values.some((value) => value !== null && value > 0));

  const tools = metric !== undefined && (
    <>
      <Choice
        label="Metric"
        value={metric}
        options={metrics.map((name) => [name, name])}
        onChange={(metric) => update({ metric, steps: undefined })}
      />
      {settings.length > 0 && (
        <Choice
          label="Mean over"
          value={over ?? ""}
          options={[["", "nothing"], ...settings.map((name) => [name, scene.title(name)] as const)]}
          onChange={(name) => update({ over: name || undefined })}
        />
      )}
      <button
        type="button"
        aria-label="Log scale for the curves"
        aria-pressed={view.logCurves}
        onClick={() => update({ logCurves: !view.logCurves })}
      >
        log
      </button>
    </>
  );
  return (
    <Card title="Curves" name="curves" tools={tools}>
      {metric === undefined ? (
        <Empty title="No metrics yet">Curves appear once a job has logged some.</Empty>
      ) : !curves ? (
        <Empty title={error ? "The curves cannot be loaded" : "Loading…"}>{error}</Empty>
      ) : lines.length === 0 ? (
        <Empty title="No curve to draw">
          {selection.length > 0 && `${isAlone ? "This XP has no" : "No selected XP has a"} number for ${metric}.`}
        </Empty>
      ) : view.logCurves && !hasPositive ? (
        <Empty title="No curve to draw">A log scale needs values above zero.</Empty>
      ) : (
        <CurveChart metric={metric} curves={curves} lines={lines} isAlone={isAlone} {...linked} />
      )}
    </Card>
  );
}
