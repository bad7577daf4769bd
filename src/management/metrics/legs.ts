/** The metrics of pseudowires that have a backup or BFD. Other pseudowires have none of these series. */
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import { legState } from '../views/legs.js';
import { family, label, type Sample, samplesOf } from './exposition.js';

export function* legMetrics(pseudowires: { of: Pseudowire; labels: string }[]): Generator<string> {
  const guarded = pseudowires.filter(({ of }) => of.selection ?? of.config.bfd);
  const legs = guarded.flatMap(({ of, labels }) =>
    of.legs.map((leg) => ({
      of,
      leg,
      labels: `${labels},${label('leg', leg.role)},${label('peer', leg.carrier.peer?.name ?? '')}`,
    })),
  );
  const withBackup = legs.filter(({ of }) => of.selection);
  yield* family(
    'pseudowire_leg_in_use',
    'Whether the primary or the backup is the leg in use.',
    withBackup.map(({ of, leg, labels }): Sample => [labels, Number(leg === of.inUse)]),
  );
  yield* family(
    'pseudowire_leg_state',
    'The state of the primary and of the backup: active, standby, inactive or down.',
    withBackup.map(({ of, leg, labels }): Sample => [`${labels},${label('state', legState(of, leg))}`, 1]),
  );
  yield* family(
    'pseudowire_switchovers_total',
    'Times that frames moved between the primary and the backup.',
    samplesOf(guarded, ({ of, labels }) => (of.selection ? [[labels, of.selection.switchovers]] : [])),
  );

  const sessions = legs.flatMap(({ leg, labels }) => (leg.monitor ? { labels, bfd: leg.monitor.details } : []));
  const eachSession = (name: string, help: string, value: (bfd: (typeof sessions)[number]['bfd']) => number) =>
    family(
      `pseudowire_bfd_${name}`,
      help,
      sessions.map(({ labels, bfd }): Sample => [labels, value(bfd)]),
    );
  yield* eachSession('up', 'Whether the BFD session is up.', ({ state }) => Number(state === 'up'));
  yield* eachSession('failures_total', 'Times that the BFD session went down.', ({ failures }) => failures);
  yield* eachSession('discarded_packets_total', 'VCCV packets that were not valid.', ({ discarded }) => discarded);
}
