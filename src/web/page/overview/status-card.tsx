import type { Status } from "../../protocol.js";
import type { Source } from "../data/source.js";
import { useFeed } from "../hooks.js";
import { STATE_COLORS } from "../model/colors.js";
import { timeText } from "../model/text.js";
import { hashOf, type View } from "../model/view.js";
import { Card, Dot, StateLabel } from "../parts.js";

const Activity = ({ time }: { time: string | null }) => <td class="muted">{time && timeText(time)}</td>;

function GridLine({ name, counts, stoppedEarly, lastActivity }: Status["grids"][number]) {
  const colors = new Map(Object.entries(STATE_COLORS));
  return (
    <tr>
      <th scope="row">{name}</th>
      <td>
        {Object.entries(counts).map(([state, count]) => (
          <span key={state} class="count">
            <Dot color={colors.get(state)} />
            {count} {state}
            {state === "cancelled" && stoppedEarly > 0 && ` (${stoppedEarly} stopped early)`}
          </span>
        ))}
      </td>
      <Activity time={lastActivity} />
    </tr>
  );
}

function Attention({ grid, message, command, logCommand }: Status["attention"][number]) {
  return (
    <div class="notice">
      <p>
        {grid && <strong>{grid}: </strong>}
        {message}
      </p>
      <code>{[logCommand, command].filter(Boolean).join("\n")}</code>
    </div>
  );
}

/** The overview of `dora status`. Only a page of the whole project has one. */
export function StatusCard({ source, view }: { source: Source; view: View }) {
  const { value: status, error } = useFeed(source, "status", source.status);
  if (!status && !error) return null;
  const { grids = [], notRun = [], byHand = [], attention = [] } = status ?? {};
  if (!error && grids.length + notRun.length + byHand.length + attention.length === 0) return null;
  return (
    <Card title="Status" name="status" tools={error && <span class="muted">{error}</span>}>
      <div class="panes">
        <div>
          <table>
            <tbody>
              {grids.map((grid) => (
                <GridLine key={grid.name} {...grid} />
              ))}
              {byHand.map(({ sig, name, state, lastActivity }) => (
                <tr key={sig}>
                  <th scope="row">
                    <a href={hashOf({ ...view, xp: sig })}>{name || sig}</a>
                  </th>
                  <td>
                    <StateLabel state={state} reason="outside the grids" />
                  </td>
                  <Activity time={lastActivity} />
                </tr>
              ))}
              {notRun.length > 0 && (
                <tr>
                  <th scope="row">Not run yet</th>
                  <td colSpan={2}>{notRun.join(", ")}</td>
                </tr>
              )}
            </tbody>
          </table>
        </div>
        <div>
          {attention.length === 0 && !error && <p class="muted">Nothing needs attention.</p>}
          {attention.map((item) => (
            <Attention key={item.message + item.command} {...item} />
          ))}
        </div>
      </div>
    </Card>
  );
}
