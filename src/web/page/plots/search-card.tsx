import { scaleLinear, scaleLog } from "d3-scale";
import type { SearchPlot } from "../../protocol.js";
import { useSize } from "../hooks.js";
import { tickText } from "../model/text.js";
import { hashOf, type Update, type View } from "../model/view.js";
import { Card, Choice, Empty } from "../parts.js";

const MARGIN = { left: 64, right: 20, top: 18, bottom: 24 };
/** Scores that span this factor get a log scale, so that one that blew up does not flatten the rest. */
const WIDE = 50;

/** Score against trial. A trial that gave no score is a cross above the others. */
function Progress({ search: { trials, metric }, view }: { search: SearchPlot; view: View }) {
  const [ref, { width, height }] = useSize();
  const values = trials.flatMap(({ value }) => value ?? []);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const x = scaleLinear([1, Math.max(2, trials.length)], [MARGIN.left + 10, width - MARGIN.right]);
  const range = [height - MARGIN.bottom - 6, MARGIN.top];
  const y = low > 0 && high > WIDE * low ? scaleLog([low, high], range) : scaleLinear([low, high], range).nice(4);
  const isLabelled = y.tickFormat(4);
  const steps = trials.flatMap(({ best }, at) =>
    best === null ? [] : `${x(at + 1)},${y(best)} ${x(Math.min(at + 2, trials.length))},${y(best)}`,
  );
  return (
    <div class="progress" ref={ref}>
      <svg aria-label={`${metric} by trial`}>
        {y
          .ticks(4)
          .filter((tick) => isLabelled(tick))
          .map((tick) => (
            <g key={tick} transform={`translate(0 ${y(tick)})`}>
              <line x1={MARGIN.left} x2={width - MARGIN.right} />
              <text x={MARGIN.left - 6} dy="0.35em" text-anchor="end">
                {tickText(tick)}
              </text>
            </g>
          ))}
        {x
          .ticks(8)
          .filter(Number.isInteger)
          .map((trial) => (
            <text key={trial} x={x(trial)} y={height - 6} text-anchor="middle">
              {trial}
            </text>
          ))}
        <polyline points={steps.join(" ")} />
        {trials.map(
          ({ sig, value, best, isBad }, at) =>
            (value !== null || isBad) && (
              <a key={sig} href={hashOf({ ...view, xp: sig })} tabindex={-1}>
                <title>{`Trial ${at + 1}, ${sig}: ${value === null ? "no score" : tickText(value)}`}</title>
                {value === null ? (
                  <text class="bad" x={x(at + 1)} y={10} text-anchor="middle">
                    ×
                  </text>
                ) : (
                  <circle class={value === best ? "record" : ""} cx={x(at + 1)} cy={y(value)} r={4} />
                )}
              </a>
            ),
        )}
      </svg>
    </div>
  );
}

function Importance({ shares }: { shares: SearchPlot["importance"] }) {
  return (
    <div class="importance">
      <h3>Which keys mattered</h3>
      {shares.length === 0 && <p class="muted">Too few trials with different scores to tell.</p>}
      {shares.map(([key, share]) => (
        <p key={key}>
          <span title={key}>{key}</span>
          <span class="bar" style={{ width: `${100 * share}%` }} />
          <span>{Math.round(100 * share)}%</span>
        </p>
      ))}
    </div>
  );
}

export function SearchCard({ searches, view, update }: { searches: SearchPlot[]; view: View; update: Update }) {
  const search = searches.find(({ title }) => title === view.search) ?? searches[0];
  if (!search) return null;
  const tools = (
    <>
      <span class="muted">{search.summary}</span>
      <Choice
        label="Search"
        value={search.title}
        options={searches.map(({ title }) => [title, title])}
        onChange={(title) => update({ search: title })}
      />
    </>
  );
  return (
    <Card title={`${search.metric} by trial, and the best so far`} name="search" tools={tools}>
      {search.trials.some(({ value }) => value !== null) ? (
        <div class="panes">
          <Progress search={search} view={view} />
          <Importance shares={search.importance} />
        </div>
      ) : (
        <Empty title="No trial has a score yet" />
      )}
    </Card>
  );
}
