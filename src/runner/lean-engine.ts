// Tunes V8 for a pack whose time goes into starting programs.
import { setFlagsFromString } from "node:v8";

/** A pack is brisk if this many of its XPs end within that time. */
const BRISK = { xps: 20, ms: 1000 };

/**
 * A fork costs in proportion to the runner's memory, so a brisk pack keeps its young heap small. The optimizing compiler
 * would take more memory and CPU there than it saves. Other packs keep it, since they may parse long histories.
 */
export class LeanEngine {
  private readonly ends: number[] = [];
  private isLean = false;

  noteEnd(): void {
    const now = performance.now();
    if (this.ends.push(now) < BRISK.xps) return;
    const isBrisk = now - (this.ends[0] ?? 0) < BRISK.ms;
    this.ends.length = 0;
    this.set(isBrisk);
  }

  close(): void {
    this.set(false);
  }

  private set(isLean: boolean): void {
    if (isLean === this.isLean) return;
    this.isLean = isLean;
    setFlagsFromString(isLean ? "--no-opt --semi-space-growth-factor=1" : "--opt --semi-space-growth-factor=2");
  }
}
