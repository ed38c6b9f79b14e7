/** Puts each node after its parents. Parents that are not among `nodes` are ignored. */
export function parentsFirst<T>(
  nodes: readonly T[],
  parentsOf: (node: T) => readonly T[] | undefined,
): { order: T[]; cycle: T[] | undefined } {
  const unvisited = new Set(nodes);
  const order: T[] = [];
  let cycle: T[] | undefined;
  // A stack of its own, since a chain can be deeper than the call stack.
  const path: { node: T; parents: readonly T[]; next: number }[] = [];
  const onPath = new Set<T>();
  const enter = (node: T): void => {
    if (!unvisited.delete(node)) return;
    const parents = parentsOf(node);
    if (!parents?.length) return void order.push(node);
    path.push({ node, parents, next: 0 });
    onPath.add(node);
  };
  for (const root of nodes) {
    enter(root);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const parent = top.parents[top.next++];
      if (parent === undefined) {
        path.pop();
        onPath.delete(top.node);
        order.push(top.node);
      } else if (!onPath.has(parent)) enter(parent);
      else cycle ??= path.slice(path.findIndex(({ node }) => node === parent)).map(({ node }) => node);
    }
  }
  return { order, cycle };
}
