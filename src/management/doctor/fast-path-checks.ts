/** Findings about `node.fast-path`: whether the kernel runs the program, and which pseudowires stay in the engine. */
import type { Config } from '../../config/config.js';
import { tryFastPath } from '../../dataplane/host.js';
import type { Gateway } from '../../gateway/gateway.js';
import { withFastPathRemedy } from '../systemd/drop-ins.js';
import { forwardingSummary } from '../views/forwarding.js';
import type { Finding } from './finding.js';

const check = 'fast-path';
const namesShown = 3;

const unavailable = (fault: string): Finding => ({
  check,
  result: 'warning',
  detail: `The fast path cannot run, so the engine forwards every frame. ${withFastPathRemedy(fault)}`,
});

/** For a host without a daemon. The program is loaded with this process's privileges, and removed at once. */
export function checkHostForFastPath({ node }: Config): Finding[] {
  if (!node.fastPath) return [];
  const fault = tryFastPath();
  return [fault ? unavailable(fault) : { check, result: 'ok', detail: 'The kernel takes the BPF program.' }];
}

export function* checkFastPath(gateway: Gateway): Generator<Finding> {
  if (!gateway.config?.node.fastPath) return;
  const fault = gateway.dataplane.fastPathFault();
  if (fault) {
    yield unavailable(fault);
    return;
  }
  const { kernel, engine, namesByReason } = forwardingSummary(gateway);
  const detail = `The kernel forwards ${kernel} of the ${kernel + engine} pseudowires that are up.`;
  yield { check, result: 'ok', detail };
  for (const [why, names] of [...namesByReason].sort(([, one], [, other]) => other.length - one.length)) {
    const more = names.length > namesShown ? ` and ${names.length - namesShown} more` : '';
    yield {
      check,
      result: 'warning',
      detail: `The engine forwards ${names.slice(0, namesShown).join(', ')}${more}. ${why}`,
    };
  }
}
