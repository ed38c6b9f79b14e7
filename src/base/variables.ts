// Runs code under the variables of another shell than this process's own.

export type Variables = Readonly<Record<string, string | undefined>>;

/** Calls may overlap, so only the last one to end puts this process's own variables back. */
let borrowed: { own: NodeJS.ProcessEnv; calls: number } | undefined;

function borrow(variables: Variables): () => void {
  borrowed ??= { own: process.env, calls: 0 };
  const state = borrowed;
  state.calls++;
  process.env = variables;
  return () => {
    if (--state.calls > 0) return;
    process.env = state.own;
    borrowed = undefined;
  };
}

export function withVariables<T>(variables: Variables | undefined, work: () => T): T {
  const giveBack = variables && borrow(variables);
  try {
    return work();
  } finally {
    giveBack?.();
  }
}

export async function awaitWithVariables<T>(variables: Variables | undefined, work: () => Promise<T>): Promise<T> {
  const giveBack = variables && borrow(variables);
  try {
    return await work();
  } finally {
    giveBack?.();
  }
}
