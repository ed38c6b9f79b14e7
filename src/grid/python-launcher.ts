// Python's launcher only notes what is called on it. This replays those calls on a real launcher.
import { isFunction, propertyOf } from "../base/collections.js";
import { LocatedError, messageOf } from "../base/errors.js";
import { camelCase } from "../base/text.js";
import { toValue } from "../config/value.js";
import { fromWire, type Wire } from "../project/python/protocol.js";
import { pythonResources } from "../project/yaml-project.js";
import { calledFrom } from "./call-site.js";
import type { Herd } from "./herd.js";
import { rootLauncher } from "./launcher.js";

/**
 * One call. Objects are numbered: 0 is the first launcher, and each step's result takes the next number. The method
 * has its Python name, and with none the object itself is called. `place` is the caller's file and line.
 */
export type NotedCall = [object: number, method: string, args: Sent[], place: string];

/** Arguments are JSON, with tags for an earlier result, for what JSON lacks, and for objects. */
type Sent = Wire | Sent[] | { object: number } | { dict: Pairs } | { ordered: Pairs } | { resources: { dict: Pairs } };
type Pairs = [key: string, value: Sent][];

export class PythonLauncher {
  private readonly objects: unknown[];

  constructor(private readonly herd: Herd) {
    this.objects = [rootLauncher(herd)];
  }

  private decode(sent: Sent): unknown {
    if (typeof sent !== "object" || sent === null) return sent;
    if (Array.isArray(sent)) return sent.map((item) => this.decode(item));
    if ("object" in sent) return this.objects[sent.object];
    if ("resources" in sent) return pythonResources(this.objectOf(sent.resources.dict));
    // An object would reorder keys that look like numbers, and their order is hashed.
    if ("ordered" in sent) return new Map(sent.ordered.map(([key, item]) => [key, toValue(this.decode(item), key)]));
    return "dict" in sent ? this.objectOf(sent.dict) : fromWire(sent);
  }

  private objectOf(pairs: Pairs): Record<string, unknown> {
    return Object.fromEntries(pairs.map(([key, item]) => [key, this.decode(item)]));
  }

  private perform([number, name, sent]: NotedCall): unknown {
    const object = this.objects[number];
    const args = sent.map((item) => this.decode(item));
    // A `with` block has no function to hand to jobArray.
    if (name === "job_array") return this.herd.openArray();
    const method = name ? propertyOf(object, camelCase(name)) : object;
    if (!isFunction(method)) throw new Error(`A launcher has no method ${camelCase(name)}.`);
    return method.apply(object, args);
  }

  /** Gives the object numbered `read`, if Python needs it now. As ever, an error fails the grid even if it is caught. */
  replay(steps: readonly NotedCall[], read?: number | null): unknown {
    const { herd } = this;
    for (const step of steps) {
      if (herd.failure) break;
      const place = step[3];
      try {
        this.objects.push(calledFrom(place, () => this.perform(step)));
      } catch (error) {
        herd.failure ??= new LocatedError(`${place}: ${messageOf(error)}`, { cause: error });
      }
    }
    if (herd.failure) throw herd.failure;
    // Writing a handle resolves it, which may ask Python something, and so must be over before the reply begins.
    return typeof read === "number" ? JSON.parse(JSON.stringify(this.objects[read] ?? null)) : null;
  }
}
