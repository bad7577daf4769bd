/** Dead paths and changed addresses, with real daemons and default timers. */
import { expect, test } from 'vitest';
import { Lab, namespaces } from '../support/lab.js';
import { describeWith, tool } from '../support/needs.js';
import { outages, play } from '../support/outages.js';

describeWith([...namespaces, tool('nft', 'nftables')], 'an outage is reported or mended', () => {
  test.concurrent.for(outages)('$name', async (outage, { onTestFinished }) => {
    const lab = new Lab();
    onTestFinished(() => lab.close());
    // `play` fails unless the reasons appear and frames cross again.
    const { sessionKept } = await play(lab, outage);
    // A peer that is slow to follow a new address is called anew, so only a dead path must keep its session.
    if (outage.expected) expect(sessionKept).toBe(true);
  });
});
