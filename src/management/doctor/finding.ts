/** One line of `doctor`. */
export interface Finding {
  /** What was looked at, from a closed set, such as `route` or `cookie`. */
  check: string;
  /** Such as `peer pe2`. Absent for the host as a whole. */
  subject?: string;
  result: 'ok' | 'warning' | 'failed' | 'not-checked';
  detail: string;
}
