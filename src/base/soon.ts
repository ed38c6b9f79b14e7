/** A value that is often there at once. Over 100,000 XPs, promises for each one add up. */
export type Soon<T> = T | Promise<T>;

/** `promise.then(use)`, which makes no promise for a value that is there. */
export const after = <T, R>(value: Soon<T>, use: (value: T) => Soon<R>): Soon<R> =>
  value instanceof Promise ? value.then(use) : use(value);
