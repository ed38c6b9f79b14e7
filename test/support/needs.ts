/** Skips the test with a reason when something is missing. In CI nothing may be missing. */
export function needs(context, missing: string | undefined | false) {
  if (!missing) return;
  if (process.env.CI) throw new Error(`CI must provide this: ${missing}`);
  context.skip(missing);
}
