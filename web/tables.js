// Draws the lists below the circuits: VPLS, BGP and VlanHello. Everything is set as text.
const state = ({ state, reason }) => (reason ? `${state}: ${reason}` : state);

const lists = {
  vpls: {
    title: 'VPLS',
    head: ['Name', 'State', 'Route target', 'VE IDs', 'Sites reached', ''],
    cells: (each) => [
      each.name,
      state(each),
      each.routeTarget,
      each.veIds.join(', '),
      `${each.reach.up} of ${each.reach.up + each.reach.down}`,
      each.detail ?? each.warning,
    ],
  },
  bgp: {
    title: 'BGP neighbours',
    head: ['Name', 'State', 'Address', 'AS', 'Routes', ''],
    cells: (each) => [each.name, state(each), each.address, each.as, each.receivedRoutes, each.detail],
  },
  switches: {
    title: 'Neighbouring switches',
    head: ['Port', 'Link', 'Switch', 'Its port', 'Address', 'Options'],
    cells: (each) => [each.port, each.status, each.mac, each.remotePort, each.ip, each.options.join(', ')],
  },
};

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children.map((child) => child ?? ''));
  return made;
}

let shown = '';

export function drawLists(into, data) {
  const contents = Object.entries(lists).map(([key, list]) => ({ ...list, rows: data[key].map(list.cells) }));
  // What has not changed is left alone, so that it can be selected.
  if (shown === (shown = JSON.stringify(contents))) return;
  const row = (tag, cells) => {
    const made = element('tr', ...cells.map((cell) => element(tag, cell)));
    made.classList.toggle('up', ['up', 'two-way'].includes(cells[1]));
    return made;
  };
  into.replaceChildren(
    ...contents
      .filter(({ rows }) => rows.length > 0)
      .map(({ title, head, rows }) =>
        element('table', element('caption', title), row('th', head), ...rows.map((cells) => row('td', cells))),
      ),
  );
}
