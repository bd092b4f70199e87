/** Zero once it has passed. A permanent entry never asks `Date.now`, which a framework may be watching. */
export function timeUntil(deadline: number): number {
  return deadline === Infinity ? deadline : Math.max(0, deadline - Date.now())
}
