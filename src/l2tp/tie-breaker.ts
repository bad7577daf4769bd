/** Decides a tie between two requests that crossed, for control connections (RFC 3931 5.4.3) and sessions (5.4.4). */

/** How our own request fares. The lower value wins, and any value wins against none. */
export function breakTie(ours: Buffer, theirs: Buffer | undefined): 'win' | 'lose' | 'equal' {
  const order = theirs ? ours.compare(theirs) : -1;
  if (order === 0) return 'equal';
  return order < 0 ? 'win' : 'lose';
}
