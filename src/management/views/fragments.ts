/** The JSON of what the daemon has found out about large packets on one path. */
import type { FragmentWatch } from '../../gateway/paths/fragment-watch.js';

/** It gives nothing for a path that no frame has outgrown, since such a path is not tested. */
export function fragmentDetails({ record, detail, settings, measuredMtu }: FragmentWatch) {
  if (!record) return undefined;
  const { verdict, time } = record;
  return {
    found: verdict.kind,
    testedBy: 'by' in verdict ? verdict.by : undefined,
    testedAt: new Date(time).toISOString(),
    largestPacket: measuredMtu,
    handling: settings.oversize ?? 'fragment',
    detail,
  };
}
