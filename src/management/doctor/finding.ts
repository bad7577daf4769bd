/** What `framewire doctor` reports, and how the results of all checks become one list. */

/** The result of one check of one thing. */
export interface Finding {
  /** What was looked at, from a closed set, such as `route` or `cookie`. */
  check: string;
  /** Such as `peer pe2`. Absent for the host as a whole. */
  subject?: string;
  /** The subject's `description`, if it has one. */
  description?: string | undefined;
  result: 'ok' | 'warning' | 'failed' | 'not-checked';
  detail: string;
  /** When the evidence was last seen, in milliseconds since 1970. Absent if that is now. */
  seen?: number;
}

/** A finding as the API gives it. */
export type DatedFinding = Omit<Finding, 'seen'> & { time: string };

/** How long a finding stands after its evidence was last seen. Peers and routers repeat themselves sooner than this. */
export const findingLifetime = 120_000;

/** The most findings of one check, so that ten thousand pseudowires with one fault do not hide another fault. */
const findingsPerCheck = 10;

export const dated = ({ seen, ...finding }: Finding, now: number): DatedFinding => ({
  ...finding,
  time: new Date(seen ?? now).toISOString(),
});

/** Keeps the first few findings of each check and result, and counts the rest. */
export function abridged(all: Iterable<Finding>): Finding[] {
  const kept: Finding[] = [];
  const tallies = new Map<string, Pick<Finding, 'check' | 'result'> & { count: number }>();
  for (const finding of all) {
    const { check, result } = finding;
    const tally = tallies.get(`${check} ${result}`) ?? { check, result, count: 0 };
    tallies.set(`${check} ${result}`, tally);
    if (++tally.count <= findingsPerCheck) kept.push(finding);
  }
  for (const { check, result, count } of tallies.values()) {
    if (count > findingsPerCheck) kept.push({ check, result, detail: `${count - findingsPerCheck} more like this.` });
  }
  return kept;
}
