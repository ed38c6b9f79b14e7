import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { groupBy } from "../../../base/collections.js";
import { count } from "../../../base/text.js";
import { identityOf } from "../../../results/values.js";
import type { Sheet, XpRow } from "../../protocol.js";
import { brushText } from "../model/axis.js";
import { RAMP, STATE_COLORS } from "../model/colors.js";
import { STATE } from "../model/scene.js";
import { tickText } from "../model/text.js";
import { withEntry } from "../model/view.js";
import { Choice, Dot } from "../parts.js";
import type { Linked } from "./linked.js";

type Props = Linked & { sheet: Sheet };

const MOST_KEYS = 6;

/** Each count is a switch that selects the XPs in that state. */
export function StateCounts({ xps, view, update }: { xps: readonly XpRow[] } & Pick<Linked, "view" | "update">) {
  const byState = groupBy(xps, (xp): string => xp.state);
  const picks = view.brushes.get(STATE)?.picks ?? [];
  const toggle = (key: string): void => {
    const next = picks.includes(key) ? picks.filter((pick) => pick !== key) : [...picks, key];
    update({ brushes: withEntry(view.brushes, STATE, next.length > 0 ? { picks: next } : undefined) });
  };
  const states = Object.entries(STATE_COLORS).filter(([state]) => byState.has(state));
  return (
    <nav class="counts" aria-label="States">
      {states.map(([state, color]) => (
        <button
          key={state}
          type="button"
          aria-pressed={picks.includes(identityOf(state))}
          onClick={() => toggle(identityOf(state))}
        >
          <Dot color={color} />
          {byState.get(state)?.length} {state}
        </button>
      ))}
    </nav>
  );
}

export function Filter({ sheet, selection, view, update }: Props) {
  const [text, setText] = useState(view.filter);
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => setText(view.filter), [view.filter]);
  useEffect(() => {
    const focus = (event: KeyboardEvent): void => {
      if (event.key !== "/" || (event.target instanceof Element && event.target.matches("input, select"))) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener("keydown", focus);
    return () => removeEventListener("keydown", focus);
  }, []);
  const metric = sheet.metrics.find((name) => /^[\w.]+$/.test(name));
  return (
    <form
      class="filter"
      onSubmit={(event) => {
        event.preventDefault();
        update({ filter: text.trim() });
      }}
    >
      <input
        ref={input}
        type="search"
        aria-label="Filter"
        aria-invalid={!!sheet.filterError}
        placeholder={`Filter as in dora query: info.state == 'completed'${metric ? ` & min(${metric}) < 0.5` : ""}`}
        spellcheck={false}
        autocomplete="off"
        value={text}
        onInput={({ currentTarget: { value } }) => {
          setText(value);
          if (value === "") update({ filter: "" });
        }}
      />
      <button type="submit">Apply</button>
      <output>
        <strong>{selection.length}</strong> of {count(sheet.xps.length, "XP")}
      </output>
      {sheet.filterError && (
        <p class="notice error" role="alert">
          The filter is not applied. {sheet.filterError}
        </p>
      )}
    </form>
  );
}

export function Brushes({ scene, view, update }: Linked) {
  return (
    <div class="brushes">
      {view.brushes.size === 0 && <span class="muted">Drag along an axis to select</span>}
      {[...view.brushes].map(([name, brush]) => (
        <button
          key={name}
          type="button"
          aria-label={`Clear the selection on ${scene.title(name)}`}
          onClick={() => update({ brushes: withEntry(view.brushes, name, undefined) })}
        >
          <span>
            {scene.title(name)}: {brushText(brush)}
          </span>{" "}
          ×
        </button>
      ))}
    </div>
  );
}

export function ColorChoice({ sheet, scene, view, update }: Props) {
  const names = new Set([...(view.columns ?? []), ...sheet.offered, scene.colorName]);
  const [least, most] = scene.ends?.map((end) => tickText(Number(end.toPrecision(3)))) ?? [];
  return (
    <>
      <div class="legend">
        {scene.ends && (
          <span>
            {least}
            <span class="ramp" style={{ background: `linear-gradient(90deg, ${RAMP})` }} />
            {most}
          </span>
        )}
        {scene.keys.slice(0, MOST_KEYS).map(({ text, color }) => (
          <span key={text} title={text}>
            <Dot color={color} />
            {text}
          </span>
        ))}
        {scene.keys.length > MOST_KEYS && <span>+{scene.keys.length - MOST_KEYS}</span>}
      </div>
      <Choice
        label="Colour"
        value={scene.colorName}
        options={[...names].map((name) => [name, scene.title(name)])}
        onChange={(color) => update({ color })}
      />
    </>
  );
}

export function ColumnsMenu({ sheet, scene, view, update }: Props) {
  const shown = view.columns ?? sheet.columns;
  const toggle = (name: string): void =>
    update(
      shown.includes(name)
        ? { columns: shown.filter((it) => it !== name), brushes: withEntry(view.brushes, name, undefined) }
        : { columns: [...shown, name] },
    );
  return (
    <>
      <button type="button" popovertarget="columns">
        Columns
      </button>
      <div id="columns" class="menu" popover="auto">
        <form
          onSubmit={(event) => {
            event.preventDefault();
            const name = String(new FormData(event.currentTarget).get("column")).trim();
            if (name && !shown.includes(name)) toggle(name);
            event.currentTarget.reset();
          }}
        >
          <input
            name="column"
            aria-label="New column"
            placeholder={`min(${sheet.metrics[0] ?? "loss"})`}
            spellcheck={false}
            autocomplete="off"
          />
          <button type="submit">Add</button>
        </form>
        {[...new Set([...sheet.offered, ...shown])].map((name) => (
          <label key={name}>
            <input type="checkbox" checked={shown.includes(name)} onChange={() => toggle(name)} />
            {scene.title(name)}
          </label>
        ))}
        <button type="button" disabled={!view.columns} onClick={() => update({ columns: undefined })}>
          Restore the default columns
        </button>
      </div>
    </>
  );
}
