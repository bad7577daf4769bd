/** The metrics of pseudowires with `interworking: ip`. Other pseudowires have none of these series. */
import type { Pseudowire } from '../../gateway/model/pseudowire.js';
import { family, label, type Sample } from './exposition.js';

export function* interworkingMetrics(pseudowires: { of: Pseudowire; labels: string }[]): Generator<string> {
  const mediated = pseudowires.flatMap(({ of, labels }) => {
    const near = of.attachment?.translation;
    if (near?.kind !== 'ip') return [];
    return { labels, near: near.details, far: of.inUse?.carrier.farTranslation?.details };
  });
  yield* family(
    'pseudowire_router_addresses',
    'The addresses that IP interworking knows of the local and of the remote router.',
    mediated.flatMap(({ labels, near: { addresses = [] } }) =>
      ['local', 'remote'].map((router): Sample => [
        `${labels},${label('router', router)}`,
        addresses.filter((each) => each.router === router).length,
      ]),
    ),
  );
  yield* family(
    'pseudowire_mediation_messages_total',
    'Messages of address resolution that IP interworking has answered, refused or found malformed, and its probes.',
    mediated.flatMap(({ labels, near, far }) =>
      Object.entries(near.messages ?? {}).map(([kind, count]): Sample => [
        `${labels},${label('kind', kind)}`,
        count + (far?.messages?.[kind] ?? 0),
      ]),
    ),
  );
}
