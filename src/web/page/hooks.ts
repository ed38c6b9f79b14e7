import type { RefObject } from "preact";
import { useCallback, useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../../base/errors.js";
import type { Feed, Source } from "./data/source.js";
import { hashOf, type Update, type View, viewOf } from "./model/view.js";

const LEAST_PAUSE_MS = 1000;
/** An answer is followed by a pause this many times as long as it took, which spares a slow tunnel. */
const REST = 5;

/** Follows a feed for as long as `key` stays the same. The last value is kept until the next feed has given one. */
export function useFeed<T>(source: Source, key: string | undefined, open: () => Feed<T>, delayMs = 0) {
  const [state, setState] = useState<{ key?: string; value?: T; error?: string | undefined }>({});
  useLayoutEffect(() => {
    if (key === undefined) return;
    const feed = open();
    const stop = new AbortController();
    const ask = async (isFirst: boolean): Promise<void> => {
      const began = performance.now();
      try {
        if (isFirst || !document.hidden) {
          const value = await feed(stop.signal);
          if (stop.signal.aborted) return;
          setState((old) => (value !== undefined ? { key, value } : old.error ? { ...old, error: undefined } : old));
        }
      } catch (error) {
        if (stop.signal.aborted) return;
        setState((old) => ({ ...old, error: messageOf(error) }));
      }
      const pause = Math.min(15_000, Math.max(LEAST_PAUSE_MS, REST * (performance.now() - began)));
      if (!source.exportedAt) timer = setTimeout(ask, pause, false);
    };
    let timer = setTimeout(ask, delayMs, true);
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [key]);
  return { value: state.value, error: state.error, isCurrent: key !== undefined && state.key === key };
}

/** The view, kept in step with the address. Only going to another page adds to the browser's history. */
export function useView(): [View, Update] {
  const [view, setView] = useState(() => viewOf(location.hash));
  const latest = useRef(view);
  useLayoutEffect(() => {
    const follow = (): void => {
      latest.current = viewOf(location.hash);
      setView(latest.current);
    };
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  const update = useCallback<Update>((change, how) => {
    latest.current = { ...latest.current, ...change };
    setView(latest.current);
    if (!how?.isDraft) history["xp" in change ? "pushState" : "replaceState"](null, "", hashOf(latest.current));
  }, []);
  return [view, update];
}

export type Theme = NonNullable<View["theme"]>;

/** The chosen theme, or else the system's. */
export function useTheme(chosen: View["theme"]): Theme {
  const [media] = useState(() => matchMedia("(prefers-color-scheme: dark)"));
  const [isDark, setDark] = useState(media.matches);
  useEffect(() => media.addEventListener("change", () => setDark(media.matches)), []);
  const theme = chosen ?? (isDark ? "dark" : "light");
  // Not in an effect, since the plots read their colours in effects that run earlier.
  if (document.documentElement.dataset.theme !== theme) document.documentElement.dataset.theme = theme;
  return theme;
}

export const cssColor = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export interface Size {
  width: number;
  height: number;
}

export function useSize(): [RefObject<HTMLDivElement | null>, Size] {
  const ref = useRef<HTMLDivElement>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const element = ref.current;
    if (!element) return;
    const observer = new ResizeObserver(() => {
      const { clientWidth: width, clientHeight: height } = element;
      // A hidden part keeps its size, so that it need not be drawn again.
      if (width > 0) setSize((old) => (old.width === width && old.height === height ? old : { width, height }));
    });
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  return [ref, size];
}
