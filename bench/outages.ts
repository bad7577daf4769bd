/** How long it takes to notice an outage, and to recover from it. */
import { Lab } from '../test/support/lab.js';
import { outages as all, play } from '../test/support/outages.js';
import { printTable, spread } from './measure.js';

const rounds = 3;

export async function outages() {
  const rows = [];
  for (const outage of all) {
    // The daemons mostly wait, so the rounds of one outage run side by side.
    const results = await Promise.all(
      Array.from({ length: rounds }, () => {
        const lab = new Lab();
        return play(lab, outage).finally(() => lab.close());
      }),
    );
    const noticed = results.flatMap((each) => each.noticed ?? []);
    const recovered = results.map((each) => each.recovered);
    const kept = results.filter((each) => each.sessionKept).length;
    rows.push([
      outage.name,
      noticed.length > 0 ? spread(noticed, 1) : '',
      spread(recovered, 1),
      `${kept} of ${rounds}`,
    ]);
  }
  printTable('Outages', ['Event', 'Seconds to notice', 'Seconds to recover', 'Session kept'], rows);
}
