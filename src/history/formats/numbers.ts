const DECIMAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
/** How PyTorch, NumPy, TensorFlow and JAX print one number: `tensor(0.5, device='cuda:0')`, `np.float64(0.5)`, `[0.5]`. */
const WRAPPED = /^[a-z][\w.]*\(\[*([^\s,()[\]]+)\]*(?:,\s*\w+=.*)?\)$|^\[+\s*([^\s,[\]]+)\s*\]+$/i;

function plainNumberIn(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number(text);
  if (/^[-+]?nan$/i.test(text)) return Number.NaN;
  if (!/^[-+]?inf(inity)?$/i.test(text)) return undefined;
  return text.startsWith("-") ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

/** The number that a program printed, in any language's spelling, or nothing if the text is no number. 75.5% is 75.5. */
export function numberIn(text: string): number | undefined {
  const plain = plainNumberIn(text);
  if (plain !== undefined) return plain;
  const [, inCall, inList] = WRAPPED.exec(text) ?? [];
  return plainNumberIn(inCall ?? inList ?? text.replace(/\s*%$/, ""));
}
