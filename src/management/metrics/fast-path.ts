/** The metrics of the fast path. They have no series unless `node.fast-path` is on. */
import type { Gateway } from '../../gateway/gateway.js';
import { forwardingSummary } from '../views/forwarding.js';
import { family, tally } from './exposition.js';

export function* fastPathMetrics(gateway: Gateway): Generator<string> {
  const summary = gateway.config?.node.fastPath ? forwardingSummary(gateway) : undefined;
  yield* family(
    'fast_path_up',
    'Whether the kernel has taken the BPF program.',
    summary ? [['', Number(gateway.dataplane.fastPathFault() === undefined)]] : [],
  );
  yield* family(
    'fast_path_pseudowires',
    'Pseudowires that are up, by what forwards them.',
    tally('', 'by', summary && { kernel: summary.kernel, engine: summary.engine }),
  );
}
