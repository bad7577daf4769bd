/** What `decode` says of one packet. */
export interface Explanation {
  protocol:
    | 'l2tp-control'
    | 'l2tp-data'
    | 'lmi'
    | 'frame-relay'
    | 'cisco-hdlc'
    | 'ppp'
    | 'ldp'
    | 'mpls'
    | 'bgp'
    | 'vlanhello'
    | 'other';
  /** For a packet that came in IP. */
  source?: string;
  destination?: string;
  summary: string;
  details: string[];
}

/** The part of an explanation that an inner layer gives. */
export type Words = Pick<Explanation, 'summary' | 'details'>;

export const other = (summary: string): Explanation => ({ protocol: 'other', summary, details: [] });
