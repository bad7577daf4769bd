// Draws the lists below the circuits: VPLS, BGP and VlanHello. Everything is set as text.
import { redraw, stateText, table } from './elements.js';

const lists = {
  vpls: {
    title: 'VPLS',
    head: ['Name', 'State', 'Route target', 'VE IDs', 'Sites reached', ''],
    cells: (each) => [
      each.name,
      stateText(each),
      each.routeTarget,
      each.veIds.join(', '),
      `${each.reach.up} of ${each.reach.up + each.reach.down}`,
      each.detail ?? each.warning,
    ],
  },
  bgp: {
    title: 'BGP neighbours',
    head: ['Name', 'State', 'Address', 'AS', 'Routes', ''],
    cells: (each) => [each.name, stateText(each), each.address, each.as, each.receivedRoutes, each.detail],
  },
  switches: {
    title: 'Neighbouring switches',
    head: ['Port', 'Link', 'Switch', 'Its port', 'Address', 'Options'],
    cells: (each) => [each.port, each.status, each.mac, each.remotePort, each.ip, each.options.join(', ')],
  },
};

export function drawLists(into, data) {
  const contents = Object.entries(lists).map(([key, list]) => ({ ...list, rows: data[key].map(list.cells) }));
  redraw(into, contents, () =>
    contents.filter(({ rows }) => rows.length > 0).map(({ title, head, rows }) => table(title, head, rows)),
  );
}
