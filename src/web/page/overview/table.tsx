import { useMemo, useState } from "preact/hooks";
import { compareValues, isNumeric } from "../../../results/values.js";
import { hiplotCsv } from "../../hiplot.js";
import type { Column } from "../../protocol.js";
import { useSize } from "../hooks.js";
import { type Scene, STATE } from "../model/scene.js";
import { valueText } from "../model/text.js";
import { hashOf } from "../model/view.js";
import { Card, Dot, Empty, StateLabel } from "../parts.js";
import type { Linked } from "./linked.js";

/** Only the rows in sight, and a few around them, are in the document. */
const ROW_HEIGHT = 30;
const SPARE_ROWS = 4;
const MOST_CHARACTERS = 36;

interface TableColumn extends Column {
  title: string;
  texts: string[];
  isNumbers: boolean;
  /** In characters, over all rows, so that scrolling moves no column. */
  width: number;
}

function columnsOf({ xps, axes, title }: Scene): TableColumn[] {
  const shown = axes.map((axis) => axis.column).filter(({ name }) => !["sig", STATE, "info.name"].includes(name));
  const own = (name: string, title: string, values: string[]) => ({ name, title, kind: "setting" as const, values });
  return [
    own(
      "sig",
      "XP",
      xps.map((xp) => xp.sig),
    ),
    own(
      STATE,
      "state",
      xps.map((xp) => `${xp.state} ${xp.reason ?? ""}`),
    ),
    ...shown.map((column) => ({ ...column, title: title(column.name) })),
    own(
      "info.name",
      "name",
      xps.map((xp) => xp.name),
    ),
  ].map((column) => {
    const texts = column.values.map((value) => valueText(value, column.kind));
    const width = Math.min(
      MOST_CHARACTERS,
      texts.reduce((most, text) => Math.max(most, text.length), 0),
    );
    return { ...column, texts, width, isNumbers: column.values.some(isNumeric) };
  });
}

function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function moveFocus(event: KeyboardEvent): void {
  const row = event.target instanceof Element ? event.target.closest("tr") : null;
  const next =
    event.key === "ArrowDown"
      ? row?.nextElementSibling
      : event.key === "ArrowUp"
        ? row?.previousElementSibling
        : undefined;
  const link = next?.querySelector("a");
  if (!link) return;
  event.preventDefault();
  link.focus({ preventScroll: true });
  link.scrollIntoView({ block: "nearest" });
}

export function TableCard({ scene, selection, pointed, point, view, update }: Linked) {
  const [scroller, { height }] = useSize();
  const [scrolled, setScrolled] = useState(0);
  const columns = useMemo(() => columnsOf(scene), [scene]);
  const { sort } = view;
  const rows = useMemo(() => {
    const values = columns.find(({ name }) => name === sort?.column)?.values;
    return values ? selection.toSorted((a, b) => compareValues(values[a], values[b], sort?.sign)) : selection;
  }, [columns, selection, sort]);
  const size = Math.ceil(height / ROW_HEIGHT) + 2 * SPARE_ROWS;
  const first = Math.max(0, Math.min(Math.floor(scrolled / ROW_HEIGHT) - SPARE_ROWS, rows.length - size));
  const inSight = rows.slice(first, first + size);

  const heading = ({ name, title, isNumbers, width }: TableColumn) => {
    const sign = sort?.column === name ? sort.sign : 0;
    return (
      <th
        key={name}
        scope="col"
        class={isNumbers ? "number" : undefined}
        style={{ minWidth: `${width}ch` }}
        aria-sort={sign ? (sign > 0 ? "ascending" : "descending") : undefined}
      >
        <button
          type="button"
          title={name}
          onClick={() => update({ sort: sign < 0 ? undefined : { column: name, sign: sign ? -1 : 1 } })}
        >
          {title}
        </button>
      </th>
    );
  };
  const line = (row: number, at: number) => {
    const xp = scene.xps[row];
    return (
      xp && (
        <tr
          key={first + at}
          aria-rowindex={first + at + 2}
          class={pointed.includes(row) ? "pointed" : undefined}
          style={{ height: `${ROW_HEIGHT}px` }}
          onPointerEnter={() => point([row])}
          onPointerLeave={() => point([])}
        >
          <td>
            <Dot color={scene.colors[row]} />
            <a
              class="sig"
              href={hashOf({ ...view, xp: xp.sig })}
              onFocus={() => point([row])}
              onBlur={() => point([])}
              onKeyDown={moveFocus}
            >
              {xp.sig}
            </a>
          </td>
          <td>
            <StateLabel state={xp.state} reason={xp.reason} />
          </td>
          {columns.slice(2).map(({ name, texts, values, isNumbers }) => (
            <td key={name} class={isNumbers ? "number" : undefined} title={valueText(values[row], "setting")}>
              {texts[row]}
            </td>
          ))}
        </tr>
      )
    );
  };
  const csv = (): string =>
    hiplotCsv(
      scene.xps,
      scene.axes.map((axis) => axis.column),
      rows,
    );
  const room = {
    paddingTop: `${first * ROW_HEIGHT}px`,
    paddingBottom: `${(rows.length - first - inSight.length) * ROW_HEIGHT}px`,
  };
  return (
    <Card
      title="XPs"
      name="xps"
      tools={
        <button type="button" disabled={rows.length === 0} onClick={() => download("xps.csv", csv())}>
          Download CSV
        </button>
      }
    >
      <div class="scroller" ref={scroller} onScroll={(event) => setScrolled(event.currentTarget.scrollTop)}>
        <div style={room}>
          <table aria-rowcount={rows.length + 1}>
            <thead>
              <tr>{columns.map(heading)}</tr>
            </thead>
            <tbody>{inSight.map(line)}</tbody>
          </table>
        </div>
        {rows.length === 0 && (
          <Empty title="No XP is selected">
            <button type="button" onClick={() => update({ filter: "", brushes: new Map() })}>
              Show all XPs
            </button>
          </Empty>
        )}
      </div>
    </Card>
  );
}
