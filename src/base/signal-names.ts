import { constants } from "node:os";

export const isSignal = (name: string): name is NodeJS.Signals => Object.hasOwn(constants.signals, name);

export function signalNamed(name: string): NodeJS.Signals {
  if (isSignal(name)) return name;
  throw new Error(`There is no signal ${name}.`);
}
