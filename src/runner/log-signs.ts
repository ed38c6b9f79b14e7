// What the end of a failed rank's log says about whether another try could succeed.
import { readBytes } from "../base/files.js";
import type { RankReport } from "../store/attempts.js";

const TAIL_BYTES = 32 * 1024;
const TAIL_LINES = 100;
const GPU_MEMORY =
  /(CUDA|HIP|CUDA error:) out of memory|CUDA_ERROR_OUT_OF_MEMORY|CUBLAS_STATUS_ALLOC_FAILED|cudaErrorMemoryAllocation/;

export function signsInLog(
  path: string,
  patterns: readonly string[],
): Pick<RankReport, "isOutOfGpuMemory" | "matched"> {
  const lines = readBytes(path, -TAIL_BYTES)?.toString().split("\n").slice(-TAIL_LINES) ?? [];
  const own = lines.slice(lines.findLastIndex((line) => line.startsWith("dora: restart ")) + 1);
  if (own.some((line) => GPU_MEMORY.test(line))) return { isOutOfGpuMemory: true };
  return { matched: patterns.find((pattern) => own.some((line) => new RegExp(pattern).test(line))) };
}
